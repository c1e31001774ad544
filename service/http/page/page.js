// Text from the server is only ever set through textContent, so a job's name stays text.

const byId = (id) => document.getElementById(id);
const rows = new Map();
const views = ["report", "explore"];
const number = (value) => Math.round(value).toLocaleString("en");

async function call(path, options) {
  // fetch refuses an address that still holds the name and token typed into the address bar.
  const response = await fetch(new URL(path, location.origin + location.pathname), options);
  if (!response.ok) throw new Error((await response.json()).detail);
  return response;
}

function duration(seconds) {
  if (seconds >= 7200) return `${number(seconds / 3600)} h`;
  return seconds >= 120 ? `${number(seconds / 60)} min` : `${number(seconds)} s`;
}

// To two digits, and never below the value.
function roundedUp(value) {
  const text = value.toExponential(1);
  if (!(Number(text) < value)) return text;
  return (Number(text) + 10 ** (Number(text.split("e")[1]) - 1)).toExponential(1);
}

function addRow(id) {
  const row = byId("row").content.firstElementChild.cloneNode(true);
  for (const view of views) row.querySelector(`.${view}`).href = `jobs/${id}/${view}`;
  for (const action of ["cancel", "resume"]) {
    row.querySelector(`.${action}`).onclick = () => post(`jobs/${id}/${action}`);
  }
  byId("jobs").prepend(row);
  rows.set(id, row);
  return row;
}

function show(job) {
  const row = rows.get(job.job) ?? addRow(job.job);
  const done = job.state === "done";
  const active = job.state === "queued" || job.state === "running";
  const audit = job.audited
    ? `${job.audited} audited, largest gap ${roundedUp(Number(job.disagreement))}`
    : "not audited";
  const remarks = { reused: job.reused, unresolved: job.unresolved };
  const texts = {
    name: job.name,
    id: job.job,
    state: job.state,
    detail: job.error ?? job.phase,
    share: `${Math.floor(100 * job.progress)}%`,
    pace: job.seconds_left ? `${number(job.rate)} cells/s, ${duration(job.seconds_left)} left` : "",
    cells: number(job.cells),
    remark: Object.entries(remarks)
      .filter(([, count]) => count)
      .map(([word, count]) => `${number(count)} ${word}`)
      .join(", "),
    audit: done ? audit : "",
  };
  for (const [part, text] of Object.entries(texts)) {
    const element = row.querySelector(`.${part}`);
    if (element.textContent !== (text ?? "")) element.textContent = text; // Keep a selection.
  }
  row.dataset.state = job.state;
  row.querySelector("progress").value = job.progress;
  for (const view of views) row.querySelector(`.${view}`).hidden = !done;
  row.querySelector(".cancel").hidden = !active;
  row.querySelector(".resume").hidden = done || active;
}

async function refresh() {
  try {
    const jobs = await (await call("jobs")).json();
    jobs.forEach(show);
    const present = new Set(jobs.map((job) => job.job));
    for (const [id, row] of rows) {
      if (!present.has(id) && rows.delete(id)) row.remove();
    }
    byId("empty").hidden = jobs.length > 0;
    byId("trouble").textContent = "";
  } catch (error) {
    byId("trouble").textContent = `This list is out of date: ${error.message}`;
  }
}

async function post(path, body) {
  const outcome = byId("outcome");
  try {
    const job = await (await call(path, { method: "POST", body })).json();
    outcome.className = "";
    outcome.textContent = `Job ${job.job} is ${job.state}.`;
  } catch (error) {
    outcome.className = "error";
    outcome.textContent = error.message;
  }
  await refresh();
}

byId("form").onsubmit = (event) => {
  event.preventDefault();
  post("jobs", byId("spec").value);
};

call("examples/demo")
  .then((response) => response.text())
  .then((text) => (byId("spec").defaultValue = text));

(async function poll() {
  await refresh();
  setTimeout(poll, 1000);
})();
