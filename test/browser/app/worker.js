import { visit } from "./visit.js";

visit("worker").then(postMessage);
