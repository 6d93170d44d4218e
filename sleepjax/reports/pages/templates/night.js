// Shows one epoch of the night at a time. The data's layout is that of signals.packed_traces.
"use strict";
const byId = (id) => document.getElementById(id);
const night = JSON.parse(byId("night").textContent);
const { samples, peaks } = night.traces;
const codes = atob(night.traces.codes);
const last = night.stages.length - 1;
const GAP = -128;
let current = 0;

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

function show(epoch) {
  current = Math.max(0, Math.min(last, epoch));
  byId("timeline").style.setProperty("--cursor", `${(100 * (current + 0.5)) / (last + 1)}%`);
  byId("epoch").textContent = current;
  byId("time").textContent = night.times[current];
  byId("stage").textContent = night.stages[current];
  if (night.reference) byId("reference").textContent = night.reference[current];
  document.querySelectorAll(".shares > div").forEach((share, stage) => {
    const percent = night.permille[current][stage] / 10;
    const scored = night.stages[current] !== "?";
    share.querySelector("output").textContent = scored ? `${Math.round(percent)} %` : "–";
    share.querySelector("i").style.width = `${percent}%`;
  });
  byId("previous").disabled = current === 0;
  byId("next").disabled = current === last;
  drawTrace(current);
}

for (const area of document.querySelectorAll("#timeline .area")) {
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
show(0);
