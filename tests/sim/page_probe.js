// Appended to a trace's page by the tests: uses it as a person would, and writes down what it shows.
const notes = [];
const text = (id) => document.getElementById(id).textContent;

function type(id, value) {
  document.getElementById(id).value = value;
  document.getElementById(id).dispatchEvent(new Event("input"));
  draw();
}

function clickOn([x1, y1, x2, y2]) {
  const { left, top } = canvas.getBoundingClientRect();
  canvas.dispatchEvent(new MouseEvent("click", { clientX: left + (x1 + x2) / 2, clientY: top + (y1 + y2) / 2 }));
}

const pixels = pen.getImageData(0, 0, canvas.width, canvas.height).data;
notes.push(`all: ${text("status")}`, `painted: ${pixels.some((value, at) => at % 4 === 2 && value - pixels[at - 2] > 80)}`);
document.getElementById("fit").click();
draw();
notes.push(`bounded: ${targets.length < 3000 && !document.getElementById("hint").hidden}`);
type("tag-filter", "odd");
notes.push(`odd: ${text("status")}`);
type("tag-filter", "");
type("process-filter", "second, third");
notes.push(`two: ${text("status")}`);
type("process-filter", "");
document.querySelector("#processes input").click();
notes.push(`unchecked: ${text("status")}`);
document.querySelector("#processes input").click();
document.getElementById("fit").click();
document.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
notes.push(`first: ${text("details").split("\n")[0]}`);
for (let clicks = 0; clicks < 13; clicks++) document.getElementById("zoom-in").click();
draw();
clickOn(targets.find((target) => trace.tags[target[4].tag] === "even"));
notes.push(`zoomed: ${targets.length < 20}`, `clicked: ${text("details")}`);
type("find", "12343");
document.getElementById("find").dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
notes.push(`found: ${text("details")}`);
document.getElementById("overview").dispatchEvent(new PointerEvent("pointerdown", { buttons: 1, clientX: width - 40 }));
notes.push(`moved: ${view.left > 45000}`);
notes.push(`injected: ${document.querySelectorAll("img, header b").length} ${document.title}`);
document.body.replaceChildren(Object.assign(document.createElement("pre"), { textContent: notes.join("\n") }));
