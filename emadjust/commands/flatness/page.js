"use strict";
// Shows the position and the height under the pointer. The page is whole without it.
(() => {
  const map = document.getElementById("map");
  const image = map.querySelector("img");
  const { box, limits, origin, spacing, shape, names, units, decimals, step } =
    JSON.parse(map.dataset.frame);
  const bytes = Uint8Array.from(atob(map.dataset.heights), (letter) => letter.charCodeAt(0));
  const levels = new DataView(bytes.buffer);
  const UNSEEN = -32768;

  const label = map.appendChild(document.createElement("output"));
  label.hidden = true;
  const hint = map.querySelector("figcaption").appendChild(document.createElement("span"));
  hint.className = "hint";
  hint.textContent = " Point at the map to read a height.";

  function heightAt(place) {
    const [i, j] = place.map((value, k) => Math.floor((value - origin[k]) / spacing));
    const inside = i >= 0 && i < shape[0] && j >= 0 && j < shape[1];
    const level = inside ? levels.getInt16(2 * (i * shape[1] + j), true) : UNSEEN;
    if (level === UNSEEN) return "Not measured";
    const height = Number((level * step).toFixed(decimals[1]));
    return `Height ${height > 0 ? "+" : ""}${height.toFixed(decimals[1])} ${units[1]}`;
  }

  function show(event) {
    const picture = image.getBoundingClientRect();
    const shares = [
      ((event.clientX - picture.left) / picture.width - box[0]) / box[2],
      ((picture.bottom - event.clientY) / picture.height - box[1]) / box[3],
    ];
    label.hidden = shares.some((share) => share < 0 || share > 1);
    image.style.cursor = label.hidden ? "" : "crosshair";
    if (label.hidden) return;
    const place = shares.map((share, k) => limits[2 * k] * (1 - share) + limits[2 * k + 1] * share);
    const lines = place.map((value, k) => `${names[k]} ${value.toFixed(decimals[0])} ${units[0]}`);
    label.textContent = [heightAt(place), ...lines].join("\n");
    const frame = map.getBoundingClientRect();
    const beside = shares[0] < 0.6 ? 14 : -14 - label.offsetWidth;
    label.style.left = `${event.clientX - frame.left + beside}px`;
    label.style.top = `${event.clientY - frame.top - label.offsetHeight - 8}px`;
  }

  for (const name of ["pointermove", "pointerdown", "mousemove"]) map.addEventListener(name, show);
  map.addEventListener("mouseleave", () => { label.hidden = true; });
})();
