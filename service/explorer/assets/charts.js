// A slice as curves or as a heat map, drawn with uPlot.
//
// Values are drawn as their logarithms on a linear scale, since a cube spans up to 600 decades.
// Each chart gives uPlot's `options` and `data`, its `key`, and `cellAt`, which turns the
// cursor's position into a cell's number in the slice.

import * as mark from "./marks.js";
import { SYMBOLS, decadeText, labelText } from "./words.js";

const { px, keyEntry } = mark;
const FONT = "12px system-ui, sans-serif";
const ROLES = {
  value: { stroke: mark.BLUE, dash: [], text: (name) => name },
  bound: { stroke: mark.GREEN, dash: [7, 4], text: (name) => `proved bound (${name})` },
  lower: { stroke: mark.PURPLE, dash: [2, 3], text: (name) => `proved at least (${name})` },
  upper: { stroke: mark.PURPLE, dash: [4, 2], text: (name) => `proved at most (${name})` },
  floor: { stroke: mark.GREY, dash: [2, 3], text: (name) => `float64 floor (${name})` },
};

const drawable = (value) => value > 0 && value < Infinity;

function decadeRange(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values.filter(drawable)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [-1, 1];
  [low, high] = [Math.log10(low), Math.log10(high)];
  const widening = Math.max(0, 0.1 - (high - low)) / 2;
  return [low - widening, high + widening];
}

/** At most eight round values, as logarithms. */
function decadeTicks(low, high) {
  const multiples = (step, from, to) => {
    const first = Math.ceil(from / step), count = Math.floor(to / step) - first + 1;
    return Array.from({ length: count }, (_, j) => (first + j) * step);
  };
  if (high - low >= 2) {
    return multiples([1, 2, 5, 10, 20, 50, 100].find((step) => (high - low) / step < 8), low, high);
  }
  const digits = high - low > 0.8 ? [1, 2, 5] : [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9];
  return multiples(1, low - 1, high)
    .flatMap((decade) => digits.map((digit) => decade + Math.log10(digit)))
    .filter((tick) => low <= tick && tick <= high);
}

const axis = (label, options) => ({
  label, font: FONT, labelFont: `600 ${FONT}`, labelSize: 22, grid: { stroke: "#eceef1", width: 1 },
  ticks: { stroke: "#aab1bb", width: 1, size: 4 }, ...options,
});
const axisTitle = (name) => (SYMBOLS[name] === name ? name : `${SYMBOLS[name]}  (${name})`);
const WHOLE_STEPS = [1, 10, 100, 1000, 10000].flatMap((unit) => [unit, 2 * unit, 5 * unit]);
const COMMON = { legend: { show: false }, cursor: { drag: { x: false, y: false }, points: { show: false } } };

/** The key's entries for the marks that both charts have. */
function commonKey(slice, meeting) {
  return [
    slice.cells.some(slice.meets) && keyEntry("meets the tolerance", ...meeting),
    slice.cheapest >= 0 && keyEntry("cheapest", mark.star),
    slice.cells.some(slice.unresolved) && keyEntry("unresolved", mark.filled(mark.MISSING), mark.hatched),
  ];
}

export function curves(slice) {
  const [x] = slice.labels, roles = Object.entries(slice.roles);
  const columns = roles.map(([, name]) => slice.values[name]);
  const [low, high] = decadeRange([...columns.flat(), slice.tol]);
  const margin = 0.06 * (high - low), span = x.at(-1) - x[0] || 1;
  const whole = x.every(Number.isInteger);

  function draw(plot) {
    const { ctx, bbox } = plot, across = (value) => plot.valToPos(value, "x", true);
    // A value of 0 or infinity is marked at the edge.
    const up = (value) => plot.valToPos(Math.min(Math.max(Math.log10(value), low - margin), high + margin), "y", true);
    const around = (cell, value = slice.shown[cell], size = px(18)) => (
      { left: across(x[cell]) - size / 2, top: up(value) - size / 2, width: size, height: size });
    const band = (cell) => {
      const left = across((x[cell] + (x[cell - 1] ?? x[cell] - 0.04 * span)) / 2);
      const right = across((x[cell] + (x[cell + 1] ?? x[cell] + 0.04 * span)) / 2);
      return { ...bbox, left, width: right - left };
    };
    ctx.save();
    ctx.setLineDash([]);
    ctx.globalAlpha = 0.35;
    for (const cell of slice.cells.filter(slice.unresolved)) mark.hatched(ctx, band(cell));
    ctx.globalAlpha = 1;
    mark.filled("#0072b21c")(ctx, band(slice.selected()));
    Object.assign(ctx, { font: `${px(12)}px system-ui`, textAlign: "center", textBaseline: "middle" });
    roles.forEach(([role], j) => columns[j].forEach((value, cell) => {
      ctx.fillStyle = ROLES[role].stroke;
      if (value === 0 || value === Infinity) ctx.fillText(value ? "∞" : "0", across(x[cell]), up(value) + px(value ? 7 : -7));
    }));
    if (slice.tol) mark.line(mark.RED, [], 1)(ctx, { ...bbox, top: up(slice.tol), height: 0 });
    for (const cell of slice.cells.filter(slice.meets)) mark.dot(ctx, around(cell), mark.RED);
    if (slice.cheapest >= 0) mark.star(ctx, around(slice.cheapest));
    ctx.restore();
  }

  return {
    data: [x, ...columns.map((column) => column.map((v) => (drawable(v) ? Math.log10(v) : null)))],
    options: {
      ...COMMON,
      scales: {
        x: { time: false, range: () => [x[0] - 0.02 * span, x.at(-1) + 0.02 * span] },
        y: { range: () => [low - margin, high + margin] },
      },
      axes: [
        axis(axisTitle(slice.along[0]), { size: 28, values: (_, ticks) => ticks.map(labelText), ...(whole && { incrs: WHOLE_STEPS }) }),
        axis(slice.title, { size: 62, splits: () => decadeTicks(low - margin, high + margin), values: (_, ticks) => ticks.map(decadeText) }),
      ],
      series: [{}, ...roles.map(([role]) => {
        const { stroke, dash } = ROLES[role];
        return { stroke, dash: dash.map(px), width: 2, points: { size: 4, fill: stroke } };
      })],
      hooks: { draw: [draw] },
    },
    key: [
      ...roles.map(([role, name]) => keyEntry(ROLES[role].text(name), mark.line(ROLES[role].stroke, ROLES[role].dash))),
      ...commonKey(slice, [mark.line(mark.RED, [], 1), (ctx, box) => mark.dot(ctx, box, mark.RED)]),
    ],
    cellAt: (plot, left) => plot.posToIdx(left),
  };
}

export function heatMap(slice) {
  const [x, y] = slice.labels, [low, high] = decadeRange(slice.shown);
  const fill = (value) => {
    if (drawable(value)) return mark.colour((Math.log10(value) - low) / (high - low));
    return value === 0 ? mark.ZERO : value === Infinity ? mark.INFINITE : mark.MISSING;
  };

  function draw(plot) {
    const { ctx, bbox } = plot, edge = (at, scale) => Math.round(plot.valToPos(at - 0.5, scale, true));
    const box = (cell) => {
      const [i, j] = [cell % x.length, Math.floor(cell / x.length)];
      const [left, top] = [edge(i, "x"), edge(j + 1, "y")];
      return { left, top, width: edge(i + 1, "x") - left, height: edge(j, "y") - top };
    };
    ctx.save();
    for (const cell of slice.cells) mark.filled(fill(slice.shown[cell]))(ctx, box(cell));
    for (const cell of slice.cells.filter(slice.unresolved)) mark.hatched(ctx, box(cell));
    for (const cell of slice.cells.filter(slice.meets)) mark.dot(ctx, box(cell));
    mark.outlined(ctx, box(slice.selected()));
    if (slice.cheapest >= 0) mark.star(ctx, box(slice.cheapest));
    if (slice.shown.some(drawable)) drawScale(ctx, { ...bbox, left: bbox.left + bbox.width + px(14), width: px(14) });
    ctx.restore();
  }

  function drawScale(ctx, bar) {
    const gradient = ctx.createLinearGradient(0, bar.top + bar.height, 0, bar.top);
    for (let stop = 0; stop <= 8; stop++) gradient.addColorStop(stop / 8, mark.colour(stop / 8));
    mark.filled(gradient)(ctx, bar);
    Object.assign(ctx, { fillStyle: "#000", font: `${px(12)}px system-ui`, textAlign: "left", textBaseline: "middle" });
    for (const tick of decadeTicks(low, high)) {
      ctx.fillText(decadeText(tick), bar.left + px(19), bar.top + (bar.height * (high - tick)) / (high - low));
    }
  }

  // Every cell has the same size, however the labels are spaced.
  const cellAxis = (name, labels, options) => axis(axisTitle(name), {
    incrs: WHOLE_STEPS,
    values: (_, ticks) => ticks.map((j) => (j in labels ? String(Number(labels[j].toPrecision(6))) : null)),
    ...options,
  });
  const nearest = (at, labels) => Math.min(Math.max(Math.round(at), 0), labels.length - 1);
  return {
    data: [[0, x.length], [null, null]],
    options: {
      ...COMMON,
      padding: [10, 84, 0, 0],
      scales: {
        x: { time: false, range: () => [-0.5, x.length - 0.5] },
        y: { range: () => [-0.5, y.length - 0.5] },
      },
      axes: [cellAxis(slice.along[0], x, { size: 28, space: 40 }), cellAxis(slice.along[1], y, { size: 56, space: 22 })],
      series: [{}, {}],
      hooks: { draw: [draw] },
    },
    key: [
      ...commonKey(slice, [mark.filled(mark.colour(0.2)), mark.dot]),
      slice.shown.includes(0) && keyEntry("0 (below 1e-300)", mark.filled(mark.ZERO)),
      slice.shown.includes(Infinity) && keyEntry("∞", mark.filled(mark.INFINITE)),
    ],
    cellAt: (plot, left, top) =>
      nearest(plot.posToVal(left, "x"), x) + x.length * nearest(plot.posToVal(top, "y"), y),
  };
}
