// Keeps a live page up to date, and sends what its forms and buttons ask for. The coordinator draws everything.

const POLL_MS = 1000;
const PATIENCE_MS = 8000;
const root = document.body.dataset.root;
const main = document.querySelector("main");
const outage = document.querySelector("#outage");

// Changes only what differs, so that the focus, a selection and an open section all stay as they are.
function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeName !== fresh.nodeName || shown.id !== fresh.id || !shown.attributes) return shown.replaceWith(fresh);
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (fresh.hasAttribute(name)) shown.setAttribute(name, fresh.getAttribute(name));
    else if (name !== "open") shown.removeAttribute(name);
  }
  const [old, next] = [[...shown.childNodes], [...fresh.childNodes]];
  next.forEach((child, at) => (old[at] ? patch(old[at], child) : shown.append(child)));
  old.slice(next.length).forEach((child) => child.remove());
}

let version = null;
let heard = new Date();
// A page that found its study gone would reload, and so cut short the way to the list.
let isDeleting = false;

async function refresh() {
  try {
    // The browser asks with the ETag that it holds, and an unchanged page costs no body.
    const response = await fetch(location.href, { cache: "no-cache", signal: AbortSignal.timeout(PATIENCE_MS) });
    if (isDeleting) return;
    if (response.status === 401 || response.status === 404) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    if (!version || response.headers.get("ETag") !== version) {
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const focused = document.activeElement.id;
      patch(main, page.querySelector("main"));
      if (focused && document.activeElement.id !== focused) document.getElementById(focused)?.focus();
      version = response.headers.get("ETag");
    }
    heard = new Date();
    outage.textContent = "";
  } catch {
    const text = `The coordinator is out of reach. This page is as of ${heard.toLocaleTimeString()}; still trying.`;
    if (outage.textContent !== text) outage.textContent = text;
  }
}

async function poll() {
  while (main.hasAttribute("data-live")) {
    await new Promise((resume) => setTimeout(resume, POLL_MS));
    if (!document.hidden && !isDeleting) await refresh();
  }
}

function complain(button, text) {
  const notice = Object.assign(document.createElement("p"), { className: "notice failure", textContent: text });
  notice.id = "complaint";
  notice.setAttribute("role", "alert");
  document.querySelector("#complaint")?.remove();
  (button.closest(".heading") ? outage : button.closest("form, li")).after(notice);
  notice.scrollIntoView({ block: "nearest" });
}

// Gives the response, or null after saying what went wrong.
async function send(button, method, route, body, headers) {
  button.disabled = true;
  try {
    const response = await fetch(route, { method, body, headers });
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({ detail: `The coordinator answered ${response.status}.` }));
    const isWrongToken = button.closest("#sign-in") && response.status < 500;
    complain(button, isWrongToken ? "That is not the user token." : problem.detail);
  } catch {
    complain(button, "Nothing came back: the coordinator is out of reach, or a file has changed since it was chosen.");
  } finally {
    button.disabled = false;
  }
  return null;
}

async function submit(button, route, body) {
  const response = await send(button, "POST", root + route, body);
  if (response) location.assign(`${root}studies/${(await response.json()).id}`);
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.example) {
    await submit(button, `examples/${button.dataset.example}`);
  } else if (button?.id === "cancel" && confirm("Stop this study? It keeps its partial result, and cannot be resumed.")) {
    if (await send(button, "POST", button.dataset.route)) await refresh();
  } else if (button?.id === "sign-out") {
    await fetch(`${root}session`, { method: "DELETE" }).finally(() => location.reload());
  } else if (button?.id === "delete" && confirm("Delete this study, with its result and its samples?")) {
    isDeleting = true;
    if (await send(button, "DELETE", button.dataset.route)) location.assign(root);
    else isDeleting = false;
  }
});

document.querySelector("#sign-in")?.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [token, button] = event.target.elements;
  const headers = { Authorization: `Bearer ${token.value.trim().replace(/[^!-~]/g, "?")}` };
  if (await send(button, "POST", `${root}session`, null, headers)) location.reload();
});

const form = document.querySelector("#submission");
if (form) {
  const { files, study, text } = form.elements;
  const offerStudies = async () => {
    const studies = [...files.files].filter((file) => /\.(toml|json)$/i.test(file.name) && !/\.schema\.json$/i.test(file.name));
    const texts = await Promise.all(studies.map((file) => file.text()));
    const bases = texts.map((text) => text.match(/^[^#\n]*extends"?\s*[=:]\s*["']([^"']*)/m)?.[1].split(/[\\/]/).pop());
    // One that another extends is seldom the one that is meant.
    studies.sort((a, b) => bases.includes(a.name) - bases.includes(b.name));
    study.replaceChildren(...studies.map((file) => new Option(file.name, file.name)));
    form.querySelector("#choice").hidden = studies.length < 2 || text.value.trim() !== "";
  };
  files.addEventListener("change", offerStudies);
  text.addEventListener("change", offerStudies);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const button = form.querySelector("button");
    const chosen = text.value.trim() ? new File([text.value], "study") : [...files.files].find((file) => file.name === study.value);
    if (!chosen) return complain(button, "Choose a .toml or .json study, or type one.");
    const body = new FormData();
    body.append("study", chosen);
    [...files.files].filter((file) => file !== chosen).forEach((file) => body.append("file", file));
    await submit(button, "v1/studies", body);
  });
}

document.querySelector("#change")?.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { elements, dataset } = event.target;
  const body = new FormData();
  body.append("study", new File([elements.text.value], "study"));
  [...elements.files.files].forEach((file) => body.append("file", file));
  const response = await send(event.target.querySelector("button"), "POST", location.pathname, body);
  if (response) location.assign(`${root}compare?a=${dataset.study}&b=${(await response.json()).id}`);
});

poll();
