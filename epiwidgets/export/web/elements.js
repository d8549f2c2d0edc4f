// Builds the page's elements. Text goes in as text nodes, so nothing that a user typed is ever read as HTML.

function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svgElement(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(made.style, value);
    else if (name === "on")
      Object.entries(value).forEach(([event, listener]) => made.addEventListener(event, listener));
    else made.setAttribute(name, value);
  }
  made.append(...children.flat().filter((child) => child));
  return made;
}

function button(label, click, attributes = {}) {
  return element("button", { type: "button", on: { click }, ...attributes }, label);
}

function swatch(color) {
  return element("span", { class: "epi-swatch", "aria-hidden": "true", style: { background: color } });
}

function saveAs(fileName, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
