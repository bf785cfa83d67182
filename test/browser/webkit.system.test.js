// The browser suite again, in WebKit.

import { launchWebKit, skipWithoutWebKit } from "../support/browser-webkit.js";
import { engine } from "./harness.js";

Object.assign(engine, { name: "WebKit", launch: launchWebKit, skip: skipWithoutWebKit, hasJSPI: false });

await import("./guests.test.js");
await import("./waiting.test.js");
await import("./persistence.test.js");
await import("./bundlers.test.js");
await import("./docs.test.js");
