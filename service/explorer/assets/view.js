// What is being looked at, and its form in the URL.
//
// A view is {variable, along, at, tol, open}: one or two axes to draw along, the label on every
// axis of the selected cell, the tolerance as it was typed, and whether the cell's panel is open.

import { AXES, GROUP_AXES, ORDER_AXES } from "./words.js";

/** What the URL lacks takes a default. `complain` is told of what it has and the cube does not. */
export function readView(outline, complain) {
  const query = new URLSearchParams(location.search), labels = (axis) => outline.axes[axis].values;
  const checked = (key, found, fallback) => {
    if (query.get(key) && found === undefined) complain(new Error(`This cube has no ${key} = ${query.get(key)}.`));
    return found ?? fallback;
  };
  const among = (key, names) => names.find((name) => name === query.get(key));
  const swept = [...ORDER_AXES, ...GROUP_AXES].filter((axis) => labels(axis).length > 1);
  const x = checked("x", among("x", AXES), swept[0] ?? "i_bar");
  const y = checked("y", among("y", AXES), query.has("x") ? null : swept[1]);
  const at = Object.fromEntries(AXES.map((axis) => {
    const asked = Number(query.get(axis) || NaN), gap = (label) => Math.abs(label - asked);
    const nearest = labels(axis).reduce((a, b) => (gap(b) < gap(a) ? b : a));
    const matching = gap(nearest) <= 1e-6 * nearest ? nearest : undefined;
    return [axis, checked(axis, matching, labels(axis).at(ORDER_AXES.includes(axis) ? -1 : 0))];
  }));
  const variables = Object.keys(outline.variables);
  return {
    variable: checked("var", among("var", variables), variables[0]),
    along: y && y !== x ? [x, y] : [x],
    at,
    tol: query.get("tol") ?? "",
    open: query.has("cell"),
  };
}

export function writeView({ variable, along: [x, y], at, tol, open }) {
  const entries = { var: variable, x, ...(y && { y }), ...at, ...(tol && { tol }), ...(open && { cell: 1 }) };
  history.replaceState(null, "", `?${new URLSearchParams(entries)}`);
}

/** The tolerance as a number, or undefined if there is no positive one. */
export function tolerance(view) {
  const tol = Number(view.tol.replace("−", "-").replace(",", "."));
  return tol > 0 && tol < Infinity ? tol : undefined;
}
