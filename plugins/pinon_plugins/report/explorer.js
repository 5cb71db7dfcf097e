// Plots the series of the place that is chosen on the velocity map. explorer.py packs the data.
"use strict";
(async () => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("histories").textContent);
  const packed = Uint8Array.from(atob(data.bytes), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();

  const NO_VALUE = -128, DAY = 86400000, dates = data.times.length, fields = {};
  let offset = 0;
  for (const [name, [low, step]] of Object.entries(data.fields)) {
    fields[name] = Float64Array.from(new Uint16Array(buffer, offset, data.places), (level) => low + step * level);
    offset += 2 * data.places;
  }
  const departures = new Int8Array(buffer, offset, data.places * dates);
  const sigmas = new Uint8Array(buffer, offset + departures.length, departures.length);
  for (let at = dates; at < sigmas.length; at++) sigmas[at] += sigmas[at - dates];

  const map = element("map"), plot = element("plot"), marker = element("marker");
  const number = (value, digits = 1) => (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "\u2212");
  const day = (time) => new Date(time).toISOString().slice(0, 10);
  let chosen = data.first;

  function add(parent, name, attributes, text) {
    const child = parent.appendChild(document.createElementNS(plot.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) child.setAttribute(key, value);
    if (text !== undefined) child.textContent = text;
    return child;
  }

  function valueTicks(low, high) {
    const decade = 10 ** Math.floor(Math.log10((high - low) / 7));
    const step = decade * [1, 2, 5, 10].find((digit) => (high - low) / (decade * digit) <= 7), ticks = [];
    for (let count = Math.ceil(low / step); count * step <= high; count++) {
      ticks.push([count * step, number(count * step, step < 1 ? 1 : 0)]);
    }
    return ticks;
  }

  function timeTicks(first, last, most) {
    const spanMonths = (last - first) / (30.44 * DAY);
    if (spanMonths < 3) return [data.times[0], data.times[dates - 1]].map((time) => [time, day(time)]);
    const step = [1, 2, 3, 6, 12, 24, 60, 120].find((months) => spanMonths / months <= most) ?? 240, ticks = [];
    const start = step * Math.floor((12 * new Date(first).getUTCFullYear()) / step);
    for (let month = start, time; (time = Date.UTC(Math.floor(month / 12), month % 12)) <= last; month += step) {
      if (time >= first) ticks.push([time, day(time).slice(0, step < 12 ? 7 : 4)]);
    }
    return ticks;
  }

  function history(place) {
    const model = (row) => row.reduce((sum, factor, column) => sum + factor * fields[`coefficient_${column}`][place], 0);
    const points = data.times.flatMap((time, date) => {
      const departure = departures[place * dates + date], level = sigmas[place * dates + date];
      const value = date ? model(data.design[date]) + departure * Math.exp(fields.log_step[place]) : 0;
      return departure === NO_VALUE ? [] : [{ time, value, sigma: level && data.sigmas[0] * data.sigmas[1] ** level }];
    });
    return { points, curve: data.curveDesign.map(model) };
  }

  function draw() {
    plot.replaceChildren();
    if (chosen < 0) return;
    const { points, curve } = history(chosen), { width, height } = plot.getBoundingClientRect();
    const ends = [...curve, ...points.flatMap(({ value, sigma }) => [value - sigma, value + sigma])];
    const spare = 0.05 * (Math.max(...ends) - Math.min(...ends)) + 0.5, margin = 0.03 * (data.times[dates - 1] - data.times[0]);
    const low = Math.min(...ends) - spare, high = Math.max(...ends) + spare;
    const first = data.times[0] - margin, last = data.times[dates - 1] + margin;
    const left = 48, right = width - 22, top = 24, bottom = height - 26;
    const x = (time) => left + ((right - left) * (time - first)) / (last - first);
    const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
    add(plot, "text", { x: 0, y: 12 }, "Toward the satellite, mm");
    for (const [value, label] of valueTicks(low, high)) {
      add(plot, "path", { d: `M${left} ${y(value)}H${right}`, class: "grid" });
      add(plot, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label);
    }
    for (const [time, label] of timeTicks(first, last, (right - left) / 64)) {
      add(plot, "path", { d: `M${x(time)} ${top}V${bottom}`, class: "grid" });
      add(plot, "text", { x: x(time), y: bottom + 18, "text-anchor": "middle" }, label);
    }
    const bars = points.map(({ time, value, sigma }) => `M${x(time)} ${y(value - sigma)}V${y(value + sigma)}`);
    add(plot, "path", { d: bars.join(""), class: "bars" });
    for (const { time, value, sigma } of points) {
      const dot = add(plot, "circle", { cx: x(time), cy: y(value), r: dates > 80 ? 1.8 : 3.5 });
      add(dot, "title", {}, `${day(time)}: ${number(value)} \u00b1 ${number(sigma)} mm`);
    }
    add(plot, "polyline", { points: curve.map((value, at) => `${x(data.curveTimes[at])},${y(value)}`).join(" ") });
  }

  function choose(place, x = fields.x[place], y = fields.y[place]) {
    chosen = place;
    Object.assign(marker.style, { display: "block", left: `${100 * x}%`, top: `${100 * y}%` });
    if (place < 0) {
      element("place").textContent = "No series here";
      element("terms").textContent = "The quality map, under Other maps, gives the reason.";
      element("at").textContent = "LAT LON";
    } else {
      const lat = fields.lat[place], lon = ((fields.lon[place] + 540) % 360) - 180;
      const terms = data.terms.map(
        ([name, title, unit]) => `${title}: ${number(fields[name][place])} \u00b1 ${number(fields[`${name}_sigma`][place])} ${unit}.`,
      );
      if (fields.bridged[place] > 0.5) terms.push("No pair spans one of the gaps in this series, so the motion across it is assumed.");
      element("place").textContent = `${number(lat, 4)}, ${number(lon, 4)}`;
      element("terms").textContent = terms.join("\n");
      element("at").textContent = `${lat.toFixed(5)} ${lon.toFixed(5)}`;
    }
    draw();
  }

  function nearest(x, y, reach, isAllowed = () => true) {
    const aspect = map.clientHeight / map.clientWidth;
    let best = -1;
    for (let place = 0; place < data.places; place++) {
      const right = fields.x[place] - x, down = (fields.y[place] - y) * aspect, distance = Math.hypot(right, down);
      if (distance < reach && isAllowed(right, down)) [best, reach] = [place, distance];
    }
    return best;
  }

  map.addEventListener("click", (event) => {
    const box = map.getBoundingClientRect();
    const x = (event.clientX - box.left) / box.width, y = (event.clientY - box.top) / box.height;
    const place = nearest(x, y, data.reach);
    place < 0 ? choose(place, x, y) : choose(place);
  });
  map.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way) return;
    event.preventDefault();
    const isAhead = (right, down) => right * way[0] + down * way[1] > Math.abs(right * way[1] + down * way[0]) + 1e-4;
    const from = chosen < 0 ? data.first : chosen, place = nearest(fields.x[from], fields.y[from], Infinity, isAhead);
    if (place >= 0) choose(place);
  });
  new ResizeObserver(draw).observe(plot);
  choose(chosen);
})();
