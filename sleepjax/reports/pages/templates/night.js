// Shows one epoch of the night at a time. The data's layout is that of night_page._viewer.
"use strict";
const byId = (id) => document.getElementById(id);
const night = JSON.parse(byId("night").textContent);
const { samples, peaks } = night.traces;
const codes = atob(night.traces.codes);
const [titles, ...lines] = night.csv.trimEnd().split("\n").map((line) => line.split(","));
const opened = lines.map((cells) => Object.fromEntries(titles.map((title, i) => [title, cells[i]])));
const last = opened.length - 1;
const GAP = -128;
let current = 0;
let changes = new Map(); // The stage of each epoch that has been corrected on this page.
const stageOf = (epoch) => changes.get(epoch) ?? opened[epoch].stage;

function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  const step = [1, 1.5, 2, 3, 5, 7.5, 10].find((step) => step * decade >= value) ?? 10;
  return Number((step * decade).toPrecision(2));
}

// Three epochs in four share one scale, so that amplitudes compare; a larger one is not cut off.
const sortedPeaks = peaks.filter((peak) => peak > 0).sort((a, b) => a - b);
const usualPeak = sortedPeaks[Math.floor(0.75 * sortedPeaks.length)] ?? 1;

function drawTrace(epoch) {
  const row = night.traces.epochs.indexOf(epoch);
  const limit = roundUp(Math.max(usualPeak, peaks[row] ?? 0));
  let path = "";
  let pen = "M";
  for (let i = 0; row >= 0 && i < samples; i++) {
    const code = (codes.charCodeAt(row * samples + i) << 24) >> 24;
    const height = ((code / 127) * peaks[row]) / limit;
    if (code !== GAP) path += `${pen}${((30 * i) / samples).toFixed(3)} ${(-height).toFixed(4)}`;
    pen = code === GAP ? "M" : "L";
  }
  const label = limit < 0.01 || limit >= 1e4 ? limit.toExponential().replace("+", "") : limit;
  byId("signal").setAttribute("d", path);
  byId("top").textContent = label;
  byId("bottom").textContent = `−${label}`;
  byId("no-trace").hidden = row >= 0;
}

// Lays a box over some epochs of a plot of the night.
function cover(area, kind, first, count) {
  const box = area.appendChild(document.createElement("i"));
  box.className = kind;
  box.style.left = `${(100 * first) / (last + 1)}%`;
  box.style.width = `${(100 * count) / (last + 1)}%`;
  return box;
}

function shadeFaults(area) {
  let first = 0;
  night.faults.forEach((fault, epoch) => {
    if (!fault) first = epoch + 1;
    else if (!night.faults[epoch + 1]) cover(area, "fault", first, epoch + 1 - first);
  });
}

function remarkOn(epoch) {
  const { stage, corrected } = opened[epoch];
  const change = changes.has(epoch) ? `changed from ${stage}` : corrected === "1" && "corrected earlier";
  return [change, night.faults[epoch]].filter(Boolean).join("; ");
}

function show(epoch) {
  current = Math.max(0, Math.min(last, epoch));
  byId("timeline").style.setProperty("--cursor", `${(100 * (current + 0.5)) / (last + 1)}%`);
  byId("epoch").textContent = current;
  byId("time").textContent = night.times[current];
  byId("stage").textContent = stageOf(current);
  byId("remark").textContent = remarkOn(current);
  if (night.reference) byId("reference").textContent = night.reference[current];
  document.querySelectorAll(".shares > div").forEach((share) => {
    const cell = opened[current][share.dataset.title];
    share.querySelector("output").textContent = cell ? `${Math.round(100 * cell)} %` : "–";
    share.querySelector("i").style.width = `${100 * cell}%`;
  });
  for (const button of document.querySelectorAll("[data-stage]")) {
    button.setAttribute("aria-pressed", button.dataset.stage === stageOf(current));
  }
  byId("previous").disabled = current === 0;
  byId("next").disabled = current === last;
  drawTrace(current);
}

for (const area of document.querySelectorAll("#timeline .area")) {
  shadeFaults(area);
  area.addEventListener("click", (event) => {
    const box = area.getBoundingClientRect();
    show(Math.floor(((event.clientX - box.left) / box.width) * (last + 1)));
    byId("viewer").scrollIntoView({ block: "nearest" });
  });
}
for (const button of document.querySelectorAll("[data-epoch]")) {
  button.addEventListener("click", () => {
    show(Number(button.dataset.epoch));
    byId("viewer").scrollIntoView({ block: "nearest" });
  });
}
byId("previous").addEventListener("click", () => show(current - 1));
byId("next").addEventListener("click", () => show(current + 1));
document.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(current + step * (event.shiftKey ? 10 : 1));
});
