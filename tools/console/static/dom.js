// Text reaches the page only through textContent, so nobody's words become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function setText(id, text, className) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
  if (className !== undefined && node.className !== className) node.className = className;
}

/** Leaves a list alone unless it has changed, since rebuilding one shuts it. */
export function setOptions(select, options, chosen) {
  const key = JSON.stringify(options);
  if (select.dataset.key !== key) {
    select.dataset.key = key;
    select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  }
  if (select.value !== String(chosen)) select.value = chosen;
}

export function fixed(value, digits = 1) {
  return value == null ? "–" : Number(value.toFixed(digits)).toFixed(digits).replace("-", "−");
}

export function short(value) {
  return String(Number(value.toPrecision(9))).replace("-", "−");
}
