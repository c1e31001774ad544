// How numbers and cells are written. Everything here is put on the page as text, never as HTML.

export const SYMBOLS = { s: "s", r_prime: "R′", tau: "τ", i_bar: "ī", k_bar: "k̄", n_bar: "n̄" };
export const AXES = Object.keys(SYMBOLS);
export const GROUP_AXES = AXES.slice(0, 3);
export const ORDER_AXES = AXES.slice(3);

/** JSON has neither NaN nor infinity, so the server sends null and "inf". */
export const number = (value) => (value === null ? NaN : value === "inf" ? Infinity : value);

export function valueText(value) {
  if (typeof value === "boolean") return String(value);
  if (Number.isNaN(value)) return "unresolved";
  if (value === Infinity) return "∞";
  if (value === 0) return "0";
  return value >= 0.01 && value < 1e4 ? value.toPrecision(4) : value.toExponential(3);
}

/** An axis's label without the last digits, which may be round-off. */
export const labelText = (value) => String(Number(value.toPrecision(12)));

export const cellText = (at, axes = AXES) =>
  axes.map((axis) => `${SYMBOLS[axis]} = ${labelText(at[axis])}`).join(", ");

/** The value whose logarithm is given. */
export function decadeText(log) {
  if (Math.abs(log - Math.round(log)) > 1e-9) {
    const value = 10 ** log;
    return Math.abs(log) < 3 ? String(Number(value.toPrecision(3))) : value.toExponential(2);
  }
  const raised = [...String(Math.round(log))].map((c) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(c)]);
  return Math.round(log) === 0 ? "1" : `10${raised.join("")}`;
}

export function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}
