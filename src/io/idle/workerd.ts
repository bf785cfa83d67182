import { notOnWorkerd } from "../../base/workerd.js";

export function spin(): never {
  throw notOnWorkerd("A blocking wait", "stops its clock while code runs. Use startAsync() or an asynchronous call");
}

export const nextTurn = (): Promise<void> => new Promise((resolve) => setTimeout(resolve));
