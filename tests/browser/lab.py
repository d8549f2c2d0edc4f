"""Drives a real JupyterLab in Chromium. The browser tests and the benchmarks share it."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
import warnings
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
SETTINGS = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/notebook-extension:tracker": {"windowingMode": "none"},
    "@jupyterlab/docmanager-extension:plugin": {"autosave": False},
}
_AT_WORK = 'print(any(t.name == "epiwidgets worker" for t in __import__("threading").enumerate()))'
# Widgets' messages run in subshells, which the kernel's own status leaves out.
_LISTEN = """() => {
    const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
    window.quietSince = performance.now();
    if (kernel.unanswered) return;
    kernel.unanswered = new Set();
    kernel.statusChanged.connect((_, status) => status.endsWith("starting") && kernel.unanswered.clear());
    kernel.iopubMessage.connect((_, {content, parent_header: request}) => {
        window.quietSince = performance.now();
        if (content.execution_state === "busy") kernel.unanswered.add(request.msg_id);
        if (content.execution_state === "idle") kernel.unanswered.delete(request.msg_id);
    });
}"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    """Waits up to two minutes for a server that was just started on loopback."""
    for _ in range(600):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return True
        time.sleep(0.2)
    return False


class Lab:
    """A server on loopback whose notebooks are in `root`. Use it as a context manager."""

    def __init__(self, browser, home, python=sys.executable):
        self.browser, self.home, self.python = browser, Path(home), str(python)
        self.root, self.token, self.port = self.home / "root", secrets.token_hex(16), free_port()
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        self.root.mkdir(parents=True, exist_ok=True)
        for plugin, values in SETTINGS.items():
            file = self.home / "settings" / f"{plugin.replace(':', '/')}.jupyterlab-settings"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(values))
        folders = {
            "JUPYTER_CONFIG_DIR": "config",
            "JUPYTER_DATA_DIR": "data",
            "JUPYTER_RUNTIME_DIR": "runtime",
            "JUPYTERLAB_SETTINGS_DIR": "settings",
            "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
            "IPYTHONDIR": "ipython",
        }
        environment = os.environ | {name: str(self.home / folder) for name, folder in folders.items()}
        command = [self.python, "-m", "jupyterlab", "--no-browser", "--expose-app-in-browser", "--allow-root"]
        command += ["--ip=127.0.0.1", f"--port={self.port}", f"--IdentityProvider.token={self.token}"]
        command += ["--LabApp.extension_manager=readonly", "--JupyterNotebookApp.expose_app_in_browser=True"]
        with (self.home / "server.log").open("w") as log:
            self.server = subprocess.Popen(command, cwd=self.root, env=environment, stdout=log, stderr=log)
        if not listening(self.port):
            self.__exit__()
            raise RuntimeError((self.home / "server.log").read_text())
        return self

    def __exit__(self, *_):
        self.server.terminate()
        try:
            self.server.wait(20)
        except subprocess.TimeoutExpired:
            self.server.kill()

    def api(self, path, method="GET"):
        request = urllib.request.Request(f"{self.url}/api/{path}?token={self.token}", method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as reply:
            return json.loads(reply.read() or "null")

    @contextmanager
    def notebook(self, source, width=1200, height=1000, notebook_7=False):
        """Opens a notebook file, or a new notebook of the given code cells."""
        name = f"{secrets.token_hex(4)}.ipynb"
        if isinstance(source, Path):
            shutil.copytree(source.parent, self.root, dirs_exist_ok=True)
            name = source.name
        else:
            kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
            cells = [nbformat.v4.new_code_cell(cell) for cell in source]
            nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), self.root / name)
        page = f"notebooks/{name}?" if notebook_7 else f"lab/tree/{name}?reset&"
        # Jupyter itself now and then never reports a new kernel as ready. No cell has run by then, so it is tried anew.
        for tries_left in (2, 1, 0):
            context = self.browser.new_context(viewport={"width": width, "height": height}, reduced_motion="reduce")
            try:
                try:
                    opened = Notebook(context.new_page(), f"{self.url}/{page}token={self.token}")
                except BrowserTimeout as error:
                    log = (self.home / "server.log").read_text()[-2000:]
                    if not tries_left:
                        raise RuntimeError(f"{name} did not open. The server said:\n{log}") from error
                    warnings.warn(f"{name} is opened again. The server said:\n{log}", stacklevel=1)
                    continue
                yield opened
                return
            finally:
                context.close()
                for session in self.api("sessions"):
                    self.api(f"sessions/{session['id']}", "DELETE")


class Notebook:
    def __init__(self, page, url):
        self.page, self.errors = page, []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.goto(url)
        self.wait_for_kernel()
        page.evaluate("jupyterapp.shell.collapseLeft()")

    def wait_for_kernel(self):
        self.page.wait_for_function(
            """() => { const k = window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel;
                       return k?.status === 'idle' && k.connectionStatus === 'connected'
                           && !document.querySelector('#jupyterlab-splash'); }""",
            timeout=60_000,
        )

    def command(self, name, **arguments):
        self.page.evaluate("([n, a]) => jupyterapp.commands.execute(n, a).then(() => null)", [name, arguments])

    def run_all(self):
        self.command("notebook:run-all-cells")
        self.settle()

    def settle(self):
        """Waits until the kernel and every explorer's workers have nothing left to do, and the page has drawn it."""
        self._wait_for_quiet()
        # On a loaded machine, work can be under way for a while before its busy sign shows.
        while self.python(_AT_WORK) == "True":
            self._wait_for_quiet()

    def _wait_for_quiet(self):
        self.page.evaluate(_LISTEN)
        self.page.wait_for_function(
            """() => { const k = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
                       if (k.status !== 'idle' || k.unanswered.size || document.querySelector('.epi-busy'))
                           quietSince = performance.now();
                       return performance.now() - quietSince > 700; }""",
            polling=60,
        )

    def python(self, code):
        """What the code prints when the notebook's kernel runs it."""
        return self.page.evaluate(
            """async code => { let text = '';
                const future = jupyterapp.shell.currentWidget.sessionContext.session.kernel.requestExecute({code});
                future.onIOPub = m => { text += m.content.text ?? m.content.evalue ?? ''; };
                await future.done; return text.trim(); }""",
            code,
        )

    def peak_megabytes(self):
        """The most memory that the kernel has held."""
        peak = float(self.python("import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"))
        return peak / (1e6 if sys.platform == "darwin" else 1e3)

    def cell_errors(self):
        selector = ".jp-OutputArea [data-mime-type$='jupyter.error'], .jp-OutputArea [data-mime-type$='jupyter.stderr']"
        return self.page.locator(f"{selector}, .jupyter-widgets-error-widget").all_inner_texts()

    def explorer(self, index=0):
        return self.page.locator(".epi-explorer").nth(index)

    def open_tab(self, title, index=0):
        """Opens the tab's group first, where it is in one. A group's tooltip lists its tabs."""
        explorer = self.explorer(index)
        explorer.locator(".epi-members button").first.wait_for()
        listed = re.compile(f"[?,] {re.escape(title)}(,|$)")
        group = explorer.locator(".epi-groups button:not(.mod-active)").and_(explorer.get_by_title(listed))
        if group.count():
            group.click()
            self.settle()
        explorer.locator(".epi-tabs:not(.epi-groups)").get_by_role("button", name=title).first.click()
        self.settle()

    def drag(self, handle, dx, dy=0, steps=30):
        handle.scroll_into_view_if_needed()
        box = handle.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + dx, y + dy, steps=steps)
        self.page.mouse.up()

    def drag_slider(self, name, dx, index=0, steps=30):
        self.drag(self.explorer(index).locator(f".epi-slider-{name} .noUi-handle"), dx, steps=steps)

    def curves(self, selector=".epi-curves", index=0):
        """The path of each line in a plot."""
        lines = self.explorer(index).locator(f"{selector} .curve path.line")
        return lines.evaluate_all("paths => paths.map(path => path.getAttribute('d'))")

    def theme(self, dark):
        self.command("apputils:change-theme", theme=f"JupyterLab {'Dark' if dark else 'Light'}")
        self.page.wait_for_function(f"document.body.dataset.jpThemeLight === '{str(not dark).lower()}'")
        self.page.wait_for_function("!document.querySelector('#jupyterlab-splash')")
        self.settle()
