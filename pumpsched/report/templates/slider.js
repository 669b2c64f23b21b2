"use strict";
const all = (selector) => [...document.querySelectorAll(selector)];
const stops = JSON.parse(document.getElementById("stops").textContent);
const slider = document.getElementById("time");
const cursors = all(".cursor"), readouts = all("[data-shows]"), junctions = all("#junctions circle");
let painted = stops[slider.defaultValue].classes;

function show() {
  const stop = stops[slider.value];
  slider.setAttribute("aria-valuetext", stop.clock);
  for (const cursor of cursors) cursor.style.left = `${100 * stop.share}%`;
  for (const readout of readouts) readout.textContent = stop[readout.dataset.shows];
  junctions.forEach((junction, i) => {
    if (stop.classes[i] !== painted[i]) junction.setAttribute("class", `p${stop.classes[i]}`);
  });
  painted = stop.classes;
}

slider.addEventListener("input", () => {
  document.body.classList.add("slid");
  show();
});

// A click on a chart moves the slider to the nearest stop.
for (const plot of all("#operation .plot.clock")) {
  plot.addEventListener("click", (event) => {
    const { left, width } = plot.getBoundingClientRect();
    const distances = stops.map((stop) => Math.abs(stop.share - (event.clientX - left) / width));
    slider.value = distances.indexOf(Math.min(...distances));
    slider.dispatchEvent(new Event("input"));
  });
}

// Paper cannot be unfolded.
let folded = [];
addEventListener("beforeprint", () => (folded = all("details:not([open])")).forEach((each) => (each.open = true)));
addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)));

document.querySelector(".slider").hidden = false;
show();
