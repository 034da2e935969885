// The map's layers, their legend, and the values under the pointer.

import { loadHeat, rounded } from "./heat.js";
import { createMap } from "./map.js";

const SERVING =
  "Each place has the colour of the deepest beam that holds it. The dart is the mast, along its azimuth.";

function swatch(colour) {
  const dot = Object.assign(document.createElement("i"), { className: "swatch" });
  dot.style.background = colour;
  return dot;
}

function showLegend(title, layer) {
  const scale = document.getElementById("legend-scale");
  const keys = layer?.keys.flatMap(([colour, name]) => [swatch(colour), name]) ?? [];
  document.getElementById("legend-title").textContent = title;
  document.getElementById("legend-keys").replaceChildren(...keys);
  scale.hidden = !layer || Boolean(layer.keysOnly);
  if (scale.hidden) return;
  const [low, ramp, high] = scale.children;
  low.textContent = rounded(layer.low);
  high.textContent = rounded(layer.high) + (layer.beyond ? " or more" : "");
  ramp.style.background = `linear-gradient(to right, ${layer.ramp})`;
}

function describe(heat, stop, point) {
  const [sinr, peak, user] = ["sinr", "peak_rate", "throughput"].map((name) =>
    heat.read(name, stop, point),
  );
  if (sinr === undefined) return "";
  if (sinr === null) return " · in outage";
  const flows = user ? `${rounded(user)} Mbit/s` : "overloaded";
  return ` · about ${rounded(sinr)} dB SINR · peak rate ${rounded(peak)} Mbit/s · throughput ${flows}`;
}

/** Wire up the map. Return a function that redraws it for one of the slider's stops. */
export async function createLayers(root, data) {
  const { svg, locate } = createMap(root.querySelector(".map"));
  const heat = data.heat && (await loadHeat(data.heat, data.stops));
  const image = document.getElementById("heat");
  let stop = data.start;
  for (const [name, value] of Object.entries(heat?.box ?? {})) image.setAttribute(name, value);

  function draw() {
    const name = root.querySelector("[name=layer]:checked").value;
    const layer = heat?.layers[name];
    for (const group of svg.querySelectorAll("[data-layer]")) {
      group.classList.toggle("off", group.dataset.layer !== (layer ? "serving" : name));
    }
    svg.classList.toggle("heated", Boolean(layer));
    svg.classList.toggle("pale", Object.hasOwn(data.heat?.layers ?? {}, name));
    image.classList.toggle("off", !layer);
    if (layer) image.setAttribute("href", heat.picture(name, stop));
    const footprints = `Whole footprints at ${name.replace("-", " ")}, over their parents' in grey.`;
    if (name === "throughput" && data.stops[stop].overloaded)
      showLegend("Overloaded: user throughput is nil everywhere.");
    else showLegend(data.heat?.titles[name] ?? (name === "serving" ? SERVING : footprints), layer);
  }

  function probe(event) {
    const [beam, point] = [event.target.dataset.beam, locate(event)];
    const place = `Beam ${beam} · ${rounded(Math.hypot(point.x, point.y))} m from the mast`;
    document.getElementById("probe").textContent = beam
      ? place + (heat ? describe(heat, stop, point) : "")
      : "";
  }

  root.querySelector(".chips").addEventListener("change", draw);
  svg.addEventListener("pointermove", probe);
  svg.addEventListener("pointerdown", probe);
  return (newStop) => {
    stop = newStop;
    document.getElementById("probe").textContent = "";
    draw();
  };
}
