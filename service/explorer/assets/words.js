// How numbers and cells are written. Everything here is put on the page as text, never as HTML.

export const SYMBOLS = { s: "s", r_prime: "R′", tau: "τ", i_bar: "ī", k_bar: "k̄", n_bar: "n̄" };
export const AXES = Object.keys(SYMBOLS);
export const GROUP_AXES = AXES.slice(0, 3);
export const ORDER_AXES = AXES.slice(3);

/** JSON has neither NaN nor infinity, so the server sends null and "inf". */
export const number = (value) => (value === null ? NaN : value === "inf" ? Infinity : value);

/** A variable's value to four digits. A proved one is rounded outward, so that it still holds. */
export function valueText(value, variable = "") {
  if (typeof value === "boolean") return String(value);
  if (Number.isNaN(value)) return "unresolved";
  if (value === Infinity) return "∞";
  if (value === 0) return "0";
  const [digits, exponent] = value.toExponential(/_(bound|upper|lower)$/.test(variable) ? undefined : 3).split("e");
  const raised = /_(bound|upper)$/.test(variable) && digits.length > 5;
  const [mantissa, carry] = (Number(digits.slice(0, 5)) + (raised ? 0.001 : 0)).toExponential(3).split("e");
  const power = Number(exponent) + Number(carry), text = `${mantissa}e${power < 0 ? "" : "+"}${power}`;
  return power >= -2 && power < 4 ? Number(text).toPrecision(4) : text;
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
