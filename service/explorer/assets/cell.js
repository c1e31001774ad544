// The panel of one cell: its picture, and all of its values.

import { address, follower, selection } from "./server.js";
import { cellText, element, number, valueText } from "./words.js";

const $ = (id) => document.getElementById(id);

/** A function that shows the cell with these labels, or closes the panel if given none. */
export function cellPanel(outline, complain) {
  function showValues({ values, reasons }) {
    $("values").replaceChildren(...Object.entries(values).map(([name, value]) => {
      const { title = "", meaning = "" } = outline.variables[name] ?? {};
      const row = element("div", "", { title: meaning }), term = element("dt", title);
      const text = name === "status" ? outline.statuses[value] : valueText(number(value), name);
      term.append(element("code", name));
      row.append(term, element("dd", text));
      return row;
    }));
    $("cell-status").className = "warning";
    $("cell-status").textContent = reasons.length ? `Unresolved: ${reasons.join("; ")}` : "";
  }

  function showPicture({ url, warnings }) {
    $("picture").src = $("png").href = url;
    $("picture").alt = ["The truncated and the exact flux, and the temperature.", ...warnings].join(" ");
  }

  const values = follower($("values"), showValues, (error) => {
    $("values").replaceChildren();
    complain(error);
  });
  const picture = follower($("frame"), showPicture, (error) => {
    $("picture").removeAttribute("src");
    $("png").removeAttribute("href");
    complain(error);
  });

  return (at) => {
    $("cell").hidden = !at;
    $("cell-name").textContent = at ? cellText(at) : "";
    for (const form of at ? ["csv", "nc"] : []) $(`data-${form}`).href = address(`trajectory.${form}`, selection(at));
    values(at ? address("cell", selection(at)) : null);
    picture(at ? address("picture", selection(at)) : null);
  };
}
