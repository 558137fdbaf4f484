// Small helpers for building the page. Text only ever goes in as text.

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...string} text
 */
export function svg(tag, attributes, ...text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...text);
  return element;
}

/**
 * The word, and class, for what a response says.
 * @param {import("./state").Outcome} outcome
 */
export function verdict(outcome) {
  if (outcome.disturbed) return "disturbed";
  if (outcome.out_of_range) return "out-of-range";
  return outcome.collision ? "collision" : outcome.status;
}
