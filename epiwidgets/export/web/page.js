// Starts every explorer on the page, and keeps their values in the address, after the #.

const THEME = "view.theme";
// Browsers refuse a page that rewrites its address more than about three times a second.
const ADDRESS_PAUSE_MS = 350;

function startPage() {
  const html = document.documentElement;
  const numbered = document.body.classList.contains("epi-lesson");
  const explorers = [...document.querySelectorAll(".epi-page")].map((root, k) => {
    const data = JSON.parse(root.querySelector("script").textContent);
    return new Explorer(root, data, numbered ? `${k + 1}.` : "", remember);
  });
  let [pause, overdue] = [null, false];

  function remember() {
    overdue = pause !== null;
    if (overdue) return;
    const address = new URLSearchParams(html.dataset.theme ? { [THEME]: html.dataset.theme } : {});
    explorers.forEach((explorer) => explorer.write(address));
    try {
      history.replaceState(null, "", `${location.href.split("#")[0]}${String(address) && "#"}${address}`);
    } catch {
      // A sandboxed frame may have no address of its own to write to.
    }
    pause = setTimeout(() => {
      pause = null;
      if (overdue) remember();
    }, ADDRESS_PAUSE_MS);
  }

  function recall() {
    const address = new URLSearchParams(location.hash.slice(1));
    if (["light", "dark"].includes(address.get(THEME))) html.dataset.theme = address.get(THEME);
    else delete html.dataset.theme;
    explorers.forEach((explorer) => explorer.read(address));
  }

  recall();
  // A link to a heading leaves the sliders as they are.
  addEventListener("hashchange", () => (!location.hash || location.hash.includes("=")) && recall());
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () =>
    explorers.forEach((explorer) => explorer.draw()),
  );
}

startPage();
