// Guests that open things for ever, under the default maxHostBytes, in a process whose heap is capped at 256 MiB.

import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { transpile } from "../../support/components.js";
import { DIRECT as PREVIEW2 } from "../preview2/guests.js";
import { DIRECT as PREVIEW3 } from "../preview3/guests.js";
import { JSPI_FLAGS, hasJSPI } from "./jspi.js";

const HOST = fileURLToPath(new URL("hoarding-host.js", import.meta.url));
/** A guest that never waits keeps the host from clearing up after these. */
const DROPPED = ["dropped readers", "dropped writers", "dropped requests"];

describe.for([
  ["0.2", PREVIEW2, ["readers", "writers", "listings", "pollables"]],
  ["0.3", PREVIEW3, ["readers", "writers", "listings", "sleeps", "futures", "streams", "calls", ...DROPPED]],
])("in WASI %s", ([version, guest, hoards]) => {
  test.for(hoards)(
    "a guest that hoards %s is stopped, and the host lives",
    { skip: version === "0.3" && !hasJSPI },
    async (what) => {
      const args = [...JSPI_FLAGS, "--max-old-space-size=256", HOST, await transpile(guest, transpileOptions()), what];
      const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8" });
      expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
      expect(JSON.parse(stdout)).toEqual({
        ending: expect.stringContaining("maxHostBytes is 134217728"),
        openFiles: [],
      });
    },
  );
});
