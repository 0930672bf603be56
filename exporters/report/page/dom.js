// All text goes in as text nodes. Nothing here parses HTML.

/** @param {string} id */
function byId(id) { return /** @type {HTMLInputElement} */ (document.getElementById(id)); }

/** @template {Element} T @param {T} element @param {Record<string, string|number>} attributes @param {Child[]} children */
function fill(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  for (const child of children) if (child) element.append(child);
  return element;
}

/** @param {string} tag with any classes after dots @param {Child[]} children */
function html(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElement(name), { class: classes.join(" ") }, children);
}

/** @param {string} tag @param {Record<string, string|number>} attributes @param {Child[]} children */
function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {string} text @param {string} label says more, and tells it from its like @param {() => void} act */
function button(text, label, act) {
  const made = fill(html("button", text), { type: "button", "aria-label": `${text} ${label}` }, []);
  made.onclick = act;
  return made;
}

/** @param {HTMLElement[]} headings @param {HTMLElement[]} rows */
function table(headings, rows) { return html("table", html("thead", html("tr", ...headings)), html("tbody", ...rows)); }

/** Leaves what has not changed alone, and keeps the focus. @param {string} id @param {Child[]} children */
function show(id, ...children) {
  const place = byId(id), next = html("div", ...children);
  if (next.innerHTML === place.innerHTML) return;
  const focused = place.contains(document.activeElement) && document.activeElement?.getAttribute("aria-label");
  place.replaceChildren(...next.childNodes);
  if (focused) [...place.querySelectorAll("button")].find((b) => b.getAttribute("aria-label") === focused)?.focus({ preventScroll: true });
}

/** Keeps the choice, and leaves a list alone that may be open. @param {HTMLElement} select @param {[string, string][]} options */
function setOptions(select, options) {
  const list = /** @type {HTMLSelectElement} */ (select), chosen = list.value;
  if (list.length !== options.length || options.some(([value], i) => list.options[i].value !== value)) {
    list.replaceChildren(...options.map(([value, text]) => new Option(text, value, false, value === chosen)));
  } else if (document.activeElement !== list) {
    options.forEach(([, text], i) => { if (list.options[i].text !== text) list.options[i].text = text; });
  }
}
