// The page. Every control changes `view` and calls `update`, which brings the rest into line.

import { cellPanel } from "./cell.js";
import { curves, heatMap } from "./charts.js";
import { address, follower, get, selection } from "./server.js";
import { readView, tolerance, writeView } from "./view.js";
import { AXES, GROUP_AXES, ORDER_AXES, SYMBOLS, cellText, element, labelText, number, valueText } from "./words.js";

const $ = (id) => document.getElementById(id);
const complain = (error) => { $("trouble").textContent = error.message; };

const outline = await get("explore/outline").catch((error) => {
  complain(error);
  throw error;
});
const labelsOf = (axis) => outline.axes[axis].values;
const view = readView(outline, complain);
const showCell = cellPanel(outline, complain);
const loadSlice = follower($("chart"), showSlice, (error) => {
  clearSlice();
  complain(error);
});
const loadGroupBest = follower($("cheapest-of-group"), showGroupBest, complain);
let slice, plot, sliceKey, urlTimer;

function change(changes) {
  Object.assign(view, changes);
  $("trouble").textContent = "";
  update();
  // Browsers limit how often a page may rewrite its address, and a dragged slider would exceed it.
  clearTimeout(urlTimer);
  urlTimer = setTimeout(() => writeView(view), 50);
}

function update() {
  const { variable, along, at } = view, tol = tolerance(view);
  const { meaning, judges } = outline.variables[variable];
  $("variable").value = variable;
  $("meaning").replaceChildren(element("code", variable), `: ${meaning}`);
  $("no-judge").hidden = judges || !tol;
  [$("x").value, $("y").value] = [along[0], along[1] ?? ""];
  $("tol").ariaInvalid = Boolean(view.tol && !tol);
  for (const axis of AXES) {
    const slider = $(`slider-${axis}`);
    slider.parentElement.hidden = along.includes(axis);
    slider.value = labelsOf(axis).indexOf(at[axis]);
    slider.ariaValueText = slider.previousElementSibling.value = labelText(at[axis]);
  }

  const query = [["var", variable], ...along.map((axis) => ["along", axis]), ...selection(at)];
  $("csv").href = address("slice.csv", query);
  // Moving within the slice needs no new one.
  const key = JSON.stringify([variable, along, tol, AXES.map((axis) => along.includes(axis) || at[axis])]);
  if (key !== sliceKey || !slice || $("chart").ariaBusy === "true" || slice.cellOf(at) < 0) {
    sliceKey = key;
    loadSlice(address("slice", tol ? [...query, ["tol", tol]] : query));
  } else {
    plot.redraw(false);
    describe(slice.selected());
    showVerdict();
  }
  if (!tol || !judges) $("cheapest-of-group").replaceChildren();
  loadGroupBest(tol && judges ? address("cheapest", [["var", variable], ["tol", tol], ...selection(at, GROUP_AXES)]) : null);
  showCell(view.open ? at : null);
}

/** The server's answer, with what the charts ask of it. Cells are numbered along x, then y. */
function sliceOf(answer) {
  const { variable, along } = view, tol = tolerance(view), fixed = view.at;
  const values = Object.fromEntries(Object.entries(answer.values).map(([name, list]) => [name, list.map(number)]));
  const labels = along.map((axis) => answer.places[axis].map((place) => labelsOf(axis)[place]));
  const shown = values[variable], width = labels[0].length;
  const cellOf = (at) => {
    const [i, j = 0] = along.map((axis, d) => labels[d].indexOf(at[axis]));
    return i < 0 || j < 0 ? -1 : i + width * j;
  };
  return {
    variable, along, tol, values, labels, shown, cellOf,
    title: outline.variables[variable].title,
    roles: answer.roles,
    best: answer.cheapest,
    reasons: new Map(answer.reasons.map(({ group, reasons }) => [String(group), reasons])),
    cells: shown.map((_, cell) => cell),
    cheapest: answer.cheapest ? cellOf(answer.cheapest.at) : -1,
    selected: () => Math.max(cellOf(view.at), 0),
    meets: (cell) => shown[cell] <= tol,
    unresolved: (cell) => Number.isNaN(shown[cell]) || outline.statuses[values.status?.[cell]] === "unresolved",
    at: (cell) => ({
      ...fixed,
      ...Object.fromEntries(along.map((axis, d) => [axis, labels[d][d ? Math.floor(cell / width) : cell % width]])),
    }),
  };
}

function clearSlice() {
  plot?.destroy();
  slice = plot = undefined;
  for (const id of ["key", "readout", "met", "cheapest"]) $(id).replaceChildren();
}

const chartSize = () => ({ width: $("chart").clientWidth, height: 380 });

function showSlice(answer) {
  clearSlice();
  slice = sliceOf(answer);
  const chart = (slice.along.length === 1 ? curves : heatMap)(slice);
  plot = new uPlot({ ...chart.options, ...chartSize() }, chart.data, $("chart"));
  $("key").append(...chart.key.filter(Boolean));
  const under = (event) => {
    const box = plot.over.getBoundingClientRect();
    return chart.cellAt(plot, event.clientX - box.left, event.clientY - box.top);
  };
  plot.over.addEventListener("mousemove", (event) => describe(under(event)));
  plot.over.addEventListener("mouseleave", () => describe(slice.selected()));
  // uPlot keeps a click to itself if the mouse has moved by a pixel, so the release is used.
  plot.over.addEventListener("mouseup", (event) => event.button === 0 && openCell(slice.at(under(event))));
  const thinned = slice.along.some((axis, d) => slice.labels[d].length < labelsOf(axis).length);
  $("thinned").textContent = thinned ? "This view is thinned evenly; its CSV has every cell." : "";
  describe(slice.selected());
  showVerdict();
}

function openCell(at) {
  const wasOpen = view.open;
  change({ at, open: true });
  if (!wasOpen) $("frame").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

function describe(cell) {
  const at = slice.at(cell), status = outline.statuses[slice.values.status?.[cell]];
  const values = Object.entries(slice.values).filter(([name]) => name !== "status");
  const reasons = slice.reasons.get(String(GROUP_AXES.map((axis) => at[axis]))) ?? ["no reason is recorded"];
  $("readout").textContent = [
    cellText(at),
    values.map(([name, list]) => `${name} ${valueText(list[cell], name)}`).join("  ·  "),
    slice.unresolved(cell) && `Unresolved: ${reasons.join("; ")}`,
    status === "float_overflow" && "float64 overflows in this cell.",
  ].filter(Boolean).join("\n");
}

function showVerdict() {
  const count = slice.cells.filter(slice.meets).length.toLocaleString("en");
  $("met").textContent = slice.tol
    ? `${count} of the ${slice.cells.length.toLocaleString("en")} cells shown meet it.`
    : view.tol && "Give a positive number, such as 1e-8.";
  if ($("cheapest").childNodes.length === 0 && slice.best) offer($("cheapest"), "Cheapest in this view: ", slice.best, slice.along);
}

function showGroupBest(best) {
  if (best) offer($("cheapest-of-group"), "Of all orders at this s, R′ and τ: ", best, ORDER_AXES);
  else $("cheapest-of-group").textContent = "No orders meet it at this s, R′ and τ.";
}

/** Name a cheapest cell, as a button that goes to it. */
function offer(place, introduction, { at, terms, floor }, axes) {
  const button = element("button", cellText(at, axes), { type: "button", className: "link", onclick: () => openCell(at) });
  place.replaceChildren(introduction, button, ` (${terms.toLocaleString("en")} terms).`);
  if (number(floor) > tolerance(view)) {
    const warning = ` In float64 its round-off, ${valueText(number(floor))}, is above the tolerance; its download is computed in higher precision.`;
    place.append(element("span", warning, { className: "warning" }));
  }
}

function onChartKey(event) {
  const steps = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1], Home: [0, -Infinity], End: [0, Infinity] };
  const [direction, step] = steps[event.key] ?? [];
  if (!slice || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === "Enter" || event.key === " ") openCell(view.at);
  else if (direction < slice.along.length) {
    const axis = slice.along[direction], labels = slice.labels[direction];
    const place = Math.min(Math.max(labels.indexOf(view.at[axis]) + step, 0), labels.length - 1);
    change({ at: { ...view.at, [axis]: labels[place] } });
  } else return;
  event.preventDefault();
}

function buildControls() {
  const cells = AXES.reduce((count, axis) => count * labelsOf(axis).length, 1);
  $("name").textContent = outline.name;
  document.title = `${outline.name} – flatheat`;
  $("about").textContent = `${cells.toLocaleString("en")} cells${outline.job ? `, job ${outline.job}` : ""}`;
  for (const [name, { group, title }] of Object.entries(outline.variables)) {
    if ($("variable").lastChild?.label !== group) $("variable").append(element("optgroup", "", { label: group }));
    $("variable").lastChild.append(new Option(title, name));
  }
  $("y").append(new Option("none", ""));
  for (const axis of AXES) {
    const title = SYMBOLS[axis] === axis ? axis : `${SYMBOLS[axis]} (${axis})`;
    for (const id of ["x", "y"]) $(id).append(new Option(title, axis));
    const row = $("slider").content.cloneNode(true), slider = row.querySelector("input");
    Object.assign(row.querySelector("label"), { textContent: title, htmlFor: `slider-${axis}`, title: outline.axes[axis].meaning });
    Object.assign(slider, { id: `slider-${axis}`, max: labelsOf(axis).length - 1, disabled: labelsOf(axis).length === 1 });
    slider.oninput = () => change({ at: { ...view.at, [axis]: labelsOf(axis)[slider.value] } });
    $("sliders").append(row);
  }
  $("variable").onchange = () => change({ variable: $("variable").value });
  // Choosing the axis that the other list has swaps the two.
  $("x").onchange = $("y").onchange = () => {
    const chosen = [$("x").value, $("y").value].filter(Boolean);
    change({ along: chosen[0] === chosen[1] ? [...view.along].reverse() : chosen });
  };
  $("tol").value = view.tol;
  $("tol").oninput = () => change({ tol: $("tol").value.trim() });
  $("controls").onsubmit = (event) => event.preventDefault();
  $("chart").onkeydown = onChartKey;
  $("close").onclick = () => {
    change({ open: false });
    $("chart").focus();
  };
  document.addEventListener("keydown", (event) => event.key === "Escape" && view.open && $("close").click());
  new ResizeObserver(() => plot?.setSize(chartSize())).observe($("chart"));
}

buildControls();
update();
