// Turns each chart's data (parts/charts.py) into a uPlot that answers to mouse, touch and keys.
const HEADROOM = 6;
const DASHES = [[], [7, 5], [2, 4], [10, 4, 2, 4]];
const WHISKER_WIDTHS = { 95: 1, 80: 2.5, 50: 4 };
const LOG_TICKS = [[1, 1.1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1]];
// uPlot puts ticks on the firsts of months and years for steps of 30 and 365 days.
const DATE_STEPS = [1, 2, 7, 14, 30, 60, 90, 180, 365, 730, 1825, 3650, 9125];

function readLayer({ name, x, y, bands, look: [style, colour, dash] }) {
  return {
    name, y, bands, style,
    x: Array.isArray(x) ? x : y.map((_, n) => x.from + n * x.step),
    colour: getComputedStyle(document.documentElement).getPropertyValue(`--c${colour}`).trim(),
    dash: DASHES[dash],
    hasWhiskers: style !== "line" || y.length === 1,
  };
}

function shortNumber(value) {
  if (value == null) return "";
  const [size, mark] = value >= 1e6 ? [1e6, "M"] : value >= 1e3 ? [1e3, "k"] : [1, ""];
  return numberText(Number((value / size).toPrecision(6))) + mark;
}

function logTicks(low, high) {
  let ticks;
  for (const within of LOG_TICKS) {
    ticks = [];
    for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
      ticks.push(...within.map((step) => step * 10 ** power).filter((at) => at >= low && at <= high));
    }
    if (ticks.length <= 7) break;
  }
  return ticks.filter((_, n) => n % (1 + Math.floor(ticks.length / 9)) === 0);
}

function dateTick(seconds, step) {
  const [day, month, year] = dayText(seconds / DAY_SECONDS).split(" ");
  const days = step / DAY_SECONDS;
  return days >= 365 ? year : days >= 28 ? `${month} ${year}` : `${day} ${month}`;
}

class LiveChart {
  constructor(figure) {
    this.figure = figure;
    this.spec = dataOf(figure);
    this.layers = this.spec.layers.map(readLayer);
    this.unit = this.spec.x ? 1 : DAY_SECONDS;
    this.xs = [...new Set(this.layers.flatMap((layer) => layer.x))].sort((a, b) => a - b);
    this.whole = this.withMargins(this.xs[0]);
    this.opening = this.withMargins(Math.max(this.spec.first ?? -Infinity, this.xs[0]));
    this.view = this.opening;
    this.isLog = Boolean(this.spec.log);
    this.title = figure.querySelector("figcaption b").textContent;
    this.box = element("div", "live");
    this.box.tabIndex = 0;
    this.box.setAttribute("role", "application");
    this.box.setAttribute("aria-label", `${this.title}. Arrow keys read values; plus and minus zoom.`);
    this.tip = this.box.appendChild(tooltip());
    figure.querySelector(".legend").after(this.box);
    figure.append(this.tools());
    this.draw();
    this.listen();
  }

  withMargins(first) {
    const last = this.xs.at(-1), margin = 0.015 * (last - first) || 1;
    return [first - margin, last + margin];
  }

  tools() {
    const bar = element("div", "tools");
    const log = button("Log", "Logarithmic scale", () => {
      this.isLog = !this.isLog;
      log.setAttribute("aria-pressed", this.isLog);
      this.draw();
    });
    log.setAttribute("aria-pressed", this.isLog);
    if (!this.spec.x) {
      bar.append(
        button("‹", "Earlier", () => this.pan(-0.4)),
        button("›", "Later", () => this.pan(0.4)),
        button("−", "Zoom out", () => this.zoom(2)),
        button("+", "Zoom in", () => this.zoom(0.5)),
      );
    }
    bar.append(
      button("Reset", "Reset the zoom", () => this.show(...this.opening)),
      log,
      button("CSV", "Download this chart's table", () => this.download()),
    );
    return bar;
  }

  // As Chart.y_range, for the dates in view.
  yRange() {
    const [first, last] = this.view;
    const usable = (value) => value != null && (value > 0 || !this.isLog);
    const inView = (layer, values) => values.filter((_, n) => layer.x[n] >= first && layer.x[n] <= last);
    const middles = [...this.layers.flatMap((one) => inView(one, one.y)), ...Object.values(this.spec.levels ?? {})].filter(usable);
    const ends = this.layers.flatMap((one) => one.bands.flatMap((band) => band.slice(1).flatMap((end) => inView(one, end))));
    const every = [...middles, ...ends.filter(usable)];
    const least = (values) => values.reduce((a, b) => Math.min(a, b));
    const most = (values) => values.reduce((a, b) => Math.max(a, b));
    if (!middles.length || !(most(every) > 0)) return [this.isLog ? 0.1 : 0, 1];
    const top = Math.min(most(every), HEADROOM * (most(middles) || 1));
    if (this.isLog) return [Math.max(least(every), least(middles) / HEADROOM) / 1.1, most(every) * 1.1];
    const bottom = this.spec.floats ? least(every) : Math.min(least(every), 0);
    const margin = 0.05 * (top - bottom) || 1;
    return [bottom && Math.max(bottom - margin, Math.min(bottom, 0)), top + margin];
  }

  draw() {
    this.plot?.destroy();
    const series = [{}], bands = [], data = [this.xs.map((x) => x * this.unit)];
    const add = (layer, values, look) => {
      const at = new Map(layer.x.map((x, n) => [x, values[n]]));
      data.push(this.xs.map((x) => at.get(x)));
      return series.push({ points: { show: false }, ...look }) - 1;
    };
    for (const layer of this.layers) {
      for (const [, low, high] of layer.hasWhiskers ? [] : layer.bands) {
        const edges = [high, low].map((end) => add(layer, end, { stroke: "#0000", width: 0.1 }));
        bands.push({ series: edges, fill: `${layer.colour}33` });
      }
      const dash = layer.dash.map((length) => length * uPlot.pxRatio);
      const isRing = layer.style === "rings";
      const points = { show: true, size: isRing ? 7 : 4.5, width: 1.5, fill: isRing ? "#fff" : layer.colour };
      const look = layer.hasWhiskers ? { paths: () => null, points } : { width: 2, dash };
      add(layer, layer.y, { stroke: layer.colour, ...look });
    }
    const axis = { stroke: "#444", font: "12px system-ui, sans-serif", ticks: { show: false }, grid: { stroke: "#e8e8e8", width: 1 } };
    const dates = {
      incrs: DATE_STEPS.map((days) => days * DAY_SECONDS),
      values: (_, ticks, __, ___, step) => ticks.map((at) => dateTick(at, step)),
    };
    const logs = { splits: (_, __, low, high) => logTicks(low, high), filter: (_, ticks) => ticks };
    this.plot = new uPlot({
      width: this.box.clientWidth, height: this.box.clientHeight, padding: [10, 24, 0, 0],
      series, bands,
      legend: { show: false },
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
      cursor: { y: false, points: { show: false }, drag: { setScale: false }, bind: { dblclick: () => null } },
      scales: {
        x: { time: !this.spec.x, range: () => this.view.map((x) => x * this.unit) },
        y: { distr: this.isLog ? 3 : 1, range: () => this.yRange() },
      },
      axes: [
        { ...axis, size: 26, space: 64, ...(this.spec.x ? {} : dates) },
        { ...axis, size: 48, space: 36, values: (_, ticks) => ticks.map(shortNumber), ...(this.isLog ? logs : {}) },
      ],
      hooks: {
        drawClear: [(plot) => this.drawSpans(plot)],
        drawAxes: [(plot) => this.drawRules(plot)],
        setCursor: [(plot) => this.tell(plot)],
        setSelect: [(plot) => this.zoomToSelection(plot)],
      },
    }, data, this.box);
  }

  // Runs `paint` inside the plot's area, with functions from data to canvas pixels.
  inside(plot, paint) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    const down = (y) => plot.valToPos(this.isLog ? Math.max(y, 1e-9) : y, "y", true);
    const line = (colour, width, dash, x1, y1, x2, y2) => {
      Object.assign(ctx, { strokeStyle: colour, lineWidth: width * uPlot.pxRatio });
      ctx.setLineDash(dash.map((length) => length * uPlot.pxRatio));
      ctx.beginPath();
      ctx.moveTo(x1, y1);
      ctx.lineTo(x2, y2);
      ctx.stroke();
    };
    paint(ctx, bbox, (x) => plot.valToPos(x * this.unit, "x", true), down, line);
    ctx.restore();
  }

  drawSpans(plot) {
    for (const [, first, last, isHatched] of this.spec.spans ?? []) {
      this.inside(plot, (ctx, { top, height, width }, across, _, line) => {
        const [left, right] = [first, last].map((x) => clamp(across(x), 0, 2 * width));
        ctx.beginPath();
        ctx.rect(left, top, right - left, height);
        ctx.fillStyle = "#fbe9dc";
        if (!isHatched) return ctx.fill();
        ctx.clip();
        for (let x = left - height; x < right; x += 10 * uPlot.pxRatio) {
          line("#aaa", 1, [], x, top + height, x + height, top);
        }
      });
    }
  }

  drawRules(plot) {
    this.inside(plot, (ctx, { left, top, width }, across, down, line) => {
      for (const [label, level] of Object.entries(this.spec.levels ?? {})) {
        ctx.fillStyle = "#d55e0017";
        if (this.spec.shaded) ctx.fillRect(left, top, width, down(level) - top);
        line("#222", 1, [5, 4], left, down(level), left + width, down(level));
        Object.assign(ctx, { fillStyle: "#222", textAlign: "left", textBaseline: "bottom" });
        // Below its line, where there is no room above.
        const isHigh = down(level) - top < 14 * uPlot.pxRatio;
        ctx.fillText(label, left + 4 * uPlot.pxRatio, down(level) + (isHigh ? 15 : -1) * uPlot.pxRatio);
      }
      for (const layer of this.layers.filter((one) => one.hasWhiskers)) {
        for (const [band, low, high] of layer.bands) {
          layer.x.forEach((x, n) => {
            line(layer.colour, WHISKER_WIDTHS[band], [], across(x), down(low[n]), across(x), down(high[n]));
          });
        }
      }
    });
  }

  tell({ cursor: { left, idx } }) {
    this.index = left < 0 ? null : idx;
    if (this.index == null) return void (this.tip.textContent = "");
    const x = this.xs[idx], lines = [this.spec.x ? `${this.spec.x} ${numberText(x)}` : dayText(x)];
    for (const layer of this.layers) {
      const n = layer.x.indexOf(x);
      if (layer.y[n] == null) continue;
      lines.push(`${layer.name}: ${numberText(layer.y[n])}`);
      for (const [band, low, high] of [...layer.bands].reverse()) {
        if (high[n] != null) lines.push(`${band}%: ${numberText(low[n])} to ${numberText(high[n])}`);
      }
    }
    for (const [name, first, last, isHatched] of this.spec.spans ?? []) {
      if ((isHatched ? x > first : x >= first) && x <= last) lines.push(name);
    }
    this.tip.textContent = lines.join("\n");
    const isLeft = left > this.plot.over.clientWidth / 2;
    Object.assign(this.tip.style, { left: isLeft ? "52px" : "", right: isLeft ? "" : "18px" });
  }

  point(index) {
    const x = this.xs[clamp(index, 0, this.xs.length - 1)], [first, last] = this.view;
    const beyond = Math.min(x - first, 0) + Math.max(x - last, 0);
    if (beyond) this.pan(beyond / (last - first) + 0.05 * Math.sign(beyond));
    this.plot.setCursor({ left: this.plot.valToPos(x * this.unit, "x"), top: 0 });
  }

  show(first, last) {
    const [low, high] = this.whole;
    const width = clamp(last - first, Math.min(this.spec.x ? 0 : 7, high - low), high - low);
    const from = clamp((first + last - width) / 2, low, high - width);
    this.view = [from, from + width];
    this.plot.batch(() => this.plot.setScale("x", { min: from * this.unit, max: (from + width) * this.unit }));
  }

  pan(share) {
    const step = share * (this.view[1] - this.view[0]);
    this.show(this.view[0] + step, this.view[1] + step);
  }

  // About the point being read, or else the latest date in view.
  zoom(factor) {
    const centre = this.xs[this.index] ?? this.view[1];
    this.show(...this.view.map((x) => centre + factor * (x - centre)));
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width > 5) this.show(...[left, left + width].map((at) => plot.posToVal(at, "x") / this.unit));
  }

  listen() {
    const touch = ({ pointerType, clientX }) => {
      const { left, width } = this.plot.over.getBoundingClientRect();
      if (pointerType !== "mouse") this.plot.setCursor({ left: clamp(clientX - left, 0, width), top: 0 });
    };
    const hide = () => this.plot.setCursor({ left: -10, top: -10 });
    const step = (by) => this.point(this.index == null ? this.xs.length - 1 : this.index + by);
    const keys = {
      ArrowLeft: () => step(-1), ArrowRight: () => step(1), PageUp: () => step(-7), PageDown: () => step(7),
      Home: () => this.point(0), End: () => this.point(Infinity), Escape: hide,
      "+": () => this.zoom(0.5), "=": () => this.zoom(0.5), "-": () => this.zoom(2),
    };
    this.box.addEventListener("pointerdown", touch);
    this.box.addEventListener("pointermove", touch);
    this.box.addEventListener("dblclick", () => this.show(...this.opening));
    this.box.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    this.figure.addEventListener("focusout", ({ relatedTarget }) => this.figure.contains(relatedTarget) || hide());
    new ResizeObserver(() => {
      const width = this.box.clientWidth, height = this.box.clientHeight;
      const isOnPaper = matchMedia("print").matches;
      if (width && width !== this.plot.width && !isOnPaper) this.plot.setSize({ width, height });
    }).observe(this.box);
  }

  download() {
    const header = [this.spec.x ?? "date"], columns = [];
    for (const layer of this.layers) {
      const ends = layer.bands.flatMap(([band, low, high]) => [[` lower ${band}`, low], [` upper ${band}`, high]]);
      for (const [end, values] of [["", layer.y], ...ends]) {
        header.push(layer.name + end);
        columns.push(new Map(layer.x.map((x, n) => [x, values[n]])));
      }
    }
    const rows = this.xs.map((x) => [this.spec.x ? x : isoDay(x), ...columns.map((column) => column.get(x))]);
    const place = this.figure.closest(".place")?.querySelector("h2").textContent;
    download([place, this.title].filter(Boolean).join(" "), [header, ...rows]);
  }
}

// Only what is in sight, since a page may hold thousands of charts.
function startCharts() {
  const parts = document.querySelectorAll("#overview, .place:target, .place.opened");
  for (const figure of [...parts].flatMap((part) => [...part.querySelectorAll("figure.chart")])) {
    if (!figure.chart && figure.offsetWidth) figure.chart = new LiveChart(figure);
  }
}

for (const event of ["DOMContentLoaded", "load", "hashchange"]) addEventListener(event, startCharts);
