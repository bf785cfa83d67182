// A user's application, which ../bundlers.test.js builds in several ways.

import { visit } from "./visit.js";

const show = (id, text) => (document.getElementById(id).textContent = text);

show("page", await visit("page"));
new Worker(new URL("./worker.js", import.meta.url), { type: "module" }).onmessage = ({ data }) => show("worker", data);
