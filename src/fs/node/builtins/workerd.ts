// Stands in for ./browser.ts on workerd, where a promise that is kept from one request may never settle in the next.

export * from "./browser.js";

export const timeToDeliver = (): Promise<void> => Promise.resolve();
