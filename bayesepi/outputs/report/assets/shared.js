// What the charts and the table share. Names from the data only ever go into textContent.
document.documentElement.classList.add("js");

const DAY_SECONDS = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function element(tag, className, text) {
  return Object.assign(document.createElement(tag), { className, textContent: text ?? "" });
}

function button(text, label, action) {
  const made = element("button", "", text);
  made.type = "button";
  made.title = label;
  if (text.length < 2) made.setAttribute("aria-label", label);
  made.addEventListener("click", action);
  return made;
}

function tooltip() {
  const made = element("div", "tip");
  made.setAttribute("role", "status");
  return made;
}

function dataOf(figure) {
  return JSON.parse(figure.querySelector("script").textContent);
}

// Dates are days since 1970, with no time zone.
function dateOf(days) {
  return new Date(Math.round(days) * DAY_SECONDS * 1000);
}

function dayText(days) {
  const date = dateOf(days);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
}

function isoDay(days) {
  return dateOf(days).toISOString().slice(0, 10);
}

function numberText(value) {
  return value.toLocaleString("en", { maximumSignificantDigits: 15 });
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

// Text that a spreadsheet would run as a formula gets an apostrophe in front.
function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  const safe = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function download(name, rows) {
  const text = rows.map((row) => row.map(csvField).join(",")).join("\n");
  const link = element("a", "");
  // The byte order mark makes Excel read it as UTF-8.
  link.href = URL.createObjectURL(new Blob([`\ufeff${text}\n`], { type: "text/csv" }));
  link.download = `${name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-")}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
