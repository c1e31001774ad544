// The marks that charts and their keys share. Each draws into a box, in the canvas's own pixels.

// Okabe and Ito's colours, which stay apart for colour-blind readers.
export const BLUE = "#0072b2", GREEN = "#009e73", RED = "#d55e00", PURPLE = "#cc79a7", GREY = "#767d87";
export const ZERO = "#170b2b", INFINITE = "#fff6d6", MISSING = "#d9dce1";

// Points along viridis.
const SCALE = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];

/** The colour of a share, from 0 to 1, of the scale. */
export function colour(share) {
  const at = Math.min(Math.max(share, 0), 1) * (SCALE.length - 1);
  const below = Math.min(Math.floor(at), SCALE.length - 2);
  const mixed = SCALE[below].map((c, j) => Math.round(c + (at - below) * (SCALE[below + 1][j] - c)));
  return `rgb(${mixed})`;
}

export const px = (length) => length * devicePixelRatio;

export const filled = (fill) => (ctx, box) => {
  ctx.fillStyle = fill;
  ctx.fillRect(box.left, box.top, box.width, box.height);
};

const stripes = document.createElement("canvas");
stripes.width = stripes.height = Math.round(px(8));
for (const [shift, stroke] of [[0, "#444"], [0.25, "#fff"]]) {
  const ctx = stripes.getContext("2d"), size = stripes.width;
  Object.assign(ctx, { strokeStyle: stroke, lineWidth: px(1) });
  ctx.beginPath();
  for (const start of [-1, 0, 1]) {
    ctx.moveTo((start + shift) * size, size);
    ctx.lineTo((start + shift + 1) * size, 0);
  }
  ctx.stroke();
}

export const hatched = (ctx, box) => filled(ctx.createPattern(stripes, "repeat"))(ctx, box);

/** A shape whose corners lie at these distances from the box's centre, evenly spread. */
function shape(ctx, box, radii, fill, stroke) {
  ctx.beginPath();
  radii.forEach((radius, j) => {
    const angle = (2 * Math.PI * j) / radii.length;
    const [x, y] = [box.left + box.width / 2, box.top + box.height / 2];
    ctx.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
  });
  ctx.closePath();
  Object.assign(ctx, { fillStyle: fill, strokeStyle: stroke, lineWidth: px(1) });
  ctx.fill();
  ctx.stroke();
}

export function dot(ctx, box, fill = "#fff") {
  const radius = Math.min(px(3.5), box.width / 5, box.height / 5);
  shape(ctx, box, Array(12).fill(radius), fill, fill);
}

export function star(ctx, box) {
  const radius = Math.min(px(11), ctx.canvas.height / 2);
  const radii = Array.from({ length: 10 }, (_, j) => (j % 2 ? 0.45 * radius : radius));
  shape(ctx, box, radii, "#ffb000", "#000");
}

export function outlined(ctx, box) {
  for (const [stroke, width] of [["#000", 4], ["#fff", 2]]) {
    Object.assign(ctx, { strokeStyle: stroke, lineWidth: px(width) });
    ctx.strokeRect(box.left, box.top, box.width, box.height);
  }
}

export const line = (stroke, dash = [], width = 2) => (ctx, box) => {
  ctx.save();
  Object.assign(ctx, { strokeStyle: stroke, lineWidth: px(width) });
  ctx.setLineDash(dash.map(px));
  ctx.beginPath();
  ctx.moveTo(box.left, box.top + box.height / 2);
  ctx.lineTo(box.left + box.width, box.top + box.height / 2);
  ctx.stroke();
  ctx.restore();
};

/** One entry of a chart's key. */
export function keyEntry(text, ...marks) {
  const entry = document.createElement("span"), canvas = document.createElement("canvas");
  const box = { left: 0, top: 0, width: px(26), height: px(16) };
  [canvas.width, canvas.height] = [box.width, box.height];
  for (const mark of marks) mark(canvas.getContext("2d"), box);
  entry.append(canvas, text);
  return entry;
}
