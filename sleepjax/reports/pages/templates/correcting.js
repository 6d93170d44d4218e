// Corrects stages, keeps the corrections in the browser, and saves the night as CSV.
const LANES = ["W", "REM", "N1", "N2", "N3"];
const STAGE_KEYS = { w: "W", 0: "W", 1: "N1", 2: "N2", 3: "N3", r: "REM", x: "?", "?": "?" };
const stageButton = (stage) => document.querySelector(`[data-stage="${stage}"]`);
let log = { edits: [], saved: "[]" }; // Each [epoch, stage] in turn, and the changes as last saved.
let kept = true; // Whether the browser lets this page store its log.

const summary = () => JSON.stringify([...changes].sort((a, b) => a[0] - b[0]));
const unsaved = () => summary() !== log.saved;

function restore() {
  try {
    log = JSON.parse(localStorage.getItem(night.key)) ?? log;
  } catch {
    kept = false;
  }
  refresh(current);
}

function store() {
  try {
    localStorage.setItem(night.key, JSON.stringify(log));
    kept = true;
  } catch {
    kept = false;
  }
}

// Draws corrected epochs over the hypnogram's picture, whose lanes have a margin of a tenth.
function drawChanges() {
  const area = document.querySelector("#timeline .area");
  area.querySelectorAll(".changed").forEach((box) => box.remove());
  opened.forEach((row, epoch) => {
    if (!changes.has(epoch) && row.corrected !== "1") return;
    const box = cover(area, "changed", epoch, 1);
    const colour = stageButton(stageOf(epoch)).dataset.colour ?? "#fff";
    const [top, bottom] = [0.28, 0.92].map((edge) => (100 * (LANES.indexOf(stageOf(epoch)) + edge)) / 5.2);
    box.style.height = `${520 / (Number(byId("timeline").dataset.lanes) + 0.2)}%`;
    box.style.background = `linear-gradient(#fff ${top}%, ${colour} 0 ${bottom}%, #fff 0)`;
  });
}

function statusText() {
  if (!changes.size && !unsaved()) return "Set the stage of the epoch shown with a key or a button.";
  const count = `${changes.size} epoch${changes.size === 1 ? "" : "s"} changed`;
  const where = kept ? "This browser keeps the changes meanwhile." : "This browser cannot keep the changes: save before you close the tab.";
  const state = unsaved() ? `not yet saved. ${where}` : `and downloaded as ${night.file}.`;
  return `${count}, ${state} The figures on this page are from before the changes.`;
}

function refresh(epoch) {
  changes = new Map([...new Map(log.edits)].filter(([at, stage]) => stage !== opened[at].stage));
  byId("status").textContent = statusText();
  byId("status").classList.toggle("unsaved", unsaved());
  byId("undo").disabled = !log.edits.length;
  byId("doubt").disabled = night.uncertain.every((at) => changes.has(at));
  drawChanges();
  show(epoch);
}

function setStage(stage) {
  if (stage === stageOf(current)) return;
  log.edits.push([current, stage]);
  store();
  refresh(current);
}

function undo() {
  const [epoch] = log.edits.pop() ?? [current];
  store();
  refresh(epoch);
}

function nextUncertain() {
  const open = night.uncertain.filter((epoch) => !changes.has(epoch));
  show(open.find((epoch) => epoch > current) ?? open[0] ?? current);
}

function csvText() {
  const columns = changes.size && !titles.includes("source") ? [...titles, "source"] : titles;
  const rows = opened.map((row, epoch) => {
    const stage = changes.get(epoch);
    const change = stage && { stage, confidence: row[`p_${stage}`] ?? "", corrected: 1 };
    const cells = { ...row, ...change, ...(changes.size && { source: "reviewed" }) };
    return columns.map((title) => cells[title]);
  });
  return [columns, ...rows].map((cells) => `${cells.join(",")}\n`).join("");
}

function save() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([csvText()], { type: "text/csv" }));
  link.download = night.file;
  link.click();
  log.saved = summary();
  store();
  refresh(current);
}

for (const stage of [...LANES, "?"]) stageButton(stage).addEventListener("click", () => setStage(stage));
byId("doubt").addEventListener("click", nextUncertain);
byId("undo").addEventListener("click", undo);
byId("save").addEventListener("click", save);
document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  const plain = !(event.ctrlKey || event.metaKey);
  const action = { z: undo, s: save, u: plain && nextUncertain }[key] ?? (plain && STAGE_KEYS[key]);
  // Ctrl+Shift+Z is redo elsewhere, and a key that is held must not save again and again.
  if (!action || event.altKey || (!plain && event.shiftKey) || (key === "s" && event.repeat)) return;
  event.preventDefault();
  if (key in STAGE_KEYS) setStage(action);
  else action();
});
addEventListener("storage", restore); // The same page is open in another tab.
addEventListener("beforeunload", (event) => {
  if (unsaved()) event.preventDefault(); // A private window forgets what it has stored.
});
restore();
