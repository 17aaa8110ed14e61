"use strict";
const tip = document.getElementById("tip");
const spot = document.getElementById("spot");
const hide = () => { tip.hidden = spot.hidden = true; };

// Horizontal distance weighs more than vertical distance, because a curve is read by its x value.
function nearest(series, x, y) {
  let best = null;
  for (const [name, points] of series) {
    for (const [[left, top], text] of points) {
      const distance = 4 * Math.abs(left - x) + Math.abs(top - y);
      if (!best || distance < best.distance) best = { distance, name, left, top, text };
    }
  }
  return best;
}

for (const svg of document.querySelectorAll("svg[data-tips]")) {
  let series;
  const show = (event) => {
    series ??= JSON.parse(svg.dataset.tips);
    const box = svg.getBoundingClientRect();
    const zoom = box.width / svg.viewBox.baseVal.width;
    const point = nearest(series, (event.clientX - box.left) / zoom, (event.clientY - box.top) / zoom);
    if (!point) return;
    tip.textContent = `${point.name}\n${point.text}`.trim();
    tip.hidden = spot.hidden = false;
    const [x, y] = [box.left + point.left * zoom, box.top + point.top * zoom];
    Object.assign(spot.style, { left: `${x}px`, top: `${y}px` });
    tip.style.left = "0";
    const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
    const above = y - tip.offsetHeight - 14;
    tip.style.left = `${Math.max(4, Math.min(room, x - tip.offsetWidth / 2))}px`;
    tip.style.top = `${above < 0 ? y + 14 : above}px`;
  };
  svg.addEventListener("pointermove", show);
  svg.addEventListener("pointerdown", show);
  svg.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide());
}
addEventListener("scroll", hide, { passive: true });
