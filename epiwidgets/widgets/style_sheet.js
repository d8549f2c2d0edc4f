// Every explorer brings the style sheet, and a sheet that comes or goes makes the browser restyle all explorers.
// So the page keeps the first copy, and drops each further one before it takes effect.
if (!customElements.get("epi-sheet")) {
  const kept = document.body.appendChild(document.createElement("style"));
  customElements.define("epi-sheet", class extends HTMLElement {
    connectedCallback() {
      const sheet = this.firstElementChild;
      if (!sheet || this.getRootNode() !== document) return;
      if (kept.textContent !== sheet.textContent) kept.textContent = sheet.textContent;
      sheet.remove();
    }
  });
}
