// Reads out the picture of every location's Rt (parts/heat.py), by mouse, touch or keys.
function startHeat(figure) {
  const { names, days, values } = dataOf(figure);
  const box = figure.querySelector(".cells"), picture = box.querySelector("svg");
  const tip = tooltip(), mark = element("div", "mark"), tools = element("div", "tools");
  let row = 0, column = days.length - 1;

  function show(down, across) {
    [row, column] = [clamp(down, 0, names.length - 1), clamp(across, 0, days.length - 1)];
    const width = picture.clientWidth / days.length, height = picture.clientHeight / names.length;
    const isLeft = column > days.length / 2;
    tip.textContent = `${names[row]}\n${dayText(days[column])}\nRt: ${values[row][column] ?? "not known"}`;
    Object.assign(tip.style, { top: `${row * height - 64}px`, left: isLeft ? "0" : "", right: isLeft ? "" : "0" });
    const place = { left: 1 + column * width, top: 1 + row * height, width, height };
    for (const [key, pixels] of Object.entries(place)) mark.style[key] = `${pixels}px`;
    mark.hidden = false;
  }

  function hide() {
    tip.textContent = "";
    mark.hidden = true;
  }

  function point({ clientX, clientY }) {
    const { left, top, width, height } = picture.getBoundingClientRect();
    show(Math.floor(((clientY - top) / height) * names.length), Math.floor(((clientX - left) / width) * days.length));
  }

  const moves = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
  box.addEventListener("keydown", (event) => {
    if (event.key === "Escape") hide();
    if (!moves[event.key]) return;
    event.preventDefault();
    const [down, across] = mark.hidden ? [0, 0] : moves[event.key];
    show(row + down, column + across);
  });
  box.addEventListener("pointerdown", point);
  box.addEventListener("pointermove", point);
  box.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && hide());
  box.addEventListener("blur", hide);
  box.tabIndex = 0;
  box.setAttribute("role", "application");
  box.setAttribute("aria-label", "Rt by location and date. Arrow keys read values.");
  box.append(mark, tip);
  hide();
  tools.append(button("CSV", "Download this picture's table", () => {
    download("Rt", [["location", ...days.map(isoDay)], ...names.map((name, n) => [name, ...values[n]])]);
  }));
  figure.append(tools);
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".heat").forEach(startHeat));
