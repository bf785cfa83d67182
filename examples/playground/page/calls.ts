import type { Call } from "../protocol.js";
import { byId, span } from "./dom.js";

const MOST_CALLS = 200;
const list = byId("calls");

export function addCalls(calls: Call[]): void {
  for (const { name, parameters, result, reason } of calls) {
    const item = document.createElement("li");
    item.classList.toggle("failed", result !== "0");
    item.append(span("name", name), `(${parameters}) = `, span("result", result));
    if (reason) item.append(" ", span("reason", reason));
    list.append(item);
  }
  while (list.childElementCount > MOST_CALLS) list.firstElementChild!.remove();
}

export function clearCalls(): void {
  list.replaceChildren();
}
