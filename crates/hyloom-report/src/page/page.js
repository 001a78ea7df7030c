"use strict";

const tip = document.getElementById("tip");

// Each line is a text and perhaps a colour. Names come from the model, so they are never markup.
function showTip(event, lines) {
  tip.replaceChildren(...lines.map(([text, color]) => {
    const line = document.createElement("div");
    if (color) line.appendChild(document.createElement("span")).style.background = color;
    line.append(text);
    return line;
  }));
  tip.hidden = false;
  const beside = (at, size, room) => Math.max(0, at + 16 + size > room ? at - 16 - size : at + 16);
  tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth) + "px";
  tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight) + "px";
}

function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const name in attributes) element.setAttribute(name, attributes[name]);
  return element;
}

// A point is its position across and down, then its x and its value as text.
function nearest(points, x) {
  return points.reduce((best, point) => Math.abs(point[0] - x) < Math.abs(best[0] - x) ? point : best);
}

function inForce(points, x) {
  return points.findLast(point => point[0] <= x + 1) ?? points[0];
}

function followPointer(panel, series) {
  const area = panel.querySelector(".area");
  const marks = panel.appendChild(shape("g", { class: "pointer" }));
  const points = new Map(series.map(it => [it, JSON.parse(it.dataset.points)]));
  area.addEventListener("pointermove", event => {
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(area.getScreenCTM().inverse());
    const shown = series.filter(it => !it.classList.contains("off") && points.get(it).length);
    if (!shown.length) return;
    const found = shown.map(it => (it.dataset.steps === "true" ? inForce : nearest)(points.get(it), x));
    const [across, , label] = nearest(found, x);
    const box = area.getBBox();
    const lines = [[label]];
    marks.replaceChildren(shape("path", { d: `M${across} ${box.y}v${box.height}`, stroke: "#9aa5b1" }));
    found.forEach(([cx, cy, , value], at) => {
      const { name, color, steps } = shown[at].dataset;
      if (Math.abs(cx - across) > 2 && steps !== "true") return;
      lines.push([(name ? name + ": " : "") + (value || "absent"), color]);
      if (value) marks.append(shape("circle", { cx: across, cy, r: 4, fill: color, stroke: "white" }));
    });
    showTip(event, lines);
  });
  area.addEventListener("pointerleave", () => {
    marks.replaceChildren();
    tip.hidden = true;
  });
}

function toggleOnClick(key, series) {
  const toggle = () => key.setAttribute("aria-pressed", !series.classList.toggle("off"));
  key.setAttribute("role", "button");
  key.setAttribute("tabindex", 0);
  key.setAttribute("aria-pressed", true);
  key.addEventListener("click", toggle);
  key.addEventListener("keydown", event => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    toggle();
  });
}

for (const panel of document.querySelectorAll(".panel")) {
  const series = [...panel.querySelectorAll(".series")];
  followPointer(panel, series);
  panel.querySelectorAll(".key").forEach((key, at) => toggleOnClick(key, series[at]));
}

// The browser's own tooltips are slow to appear.
for (const title of document.querySelectorAll("svg title")) {
  const owner = title.parentNode;
  owner.classList.add("tipped");
  owner.addEventListener("pointermove", event => showTip(event, [[title.textContent]]));
  owner.addEventListener("pointerleave", () => tip.hidden = true);
  title.remove();
}

for (const figure of document.querySelectorAll(".drawing")) {
  if (figure.querySelector("svg").width.baseVal.value <= figure.clientWidth) continue;
  figure.classList.add("large");
  figure.addEventListener("click", () => figure.classList.toggle("zoomed"));
}
