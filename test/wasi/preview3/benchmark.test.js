// The benchmark's guest of WASI 0.3 works on every host. Nothing here is about time.

import { expect, test } from "vitest";
import { fromGuest, HOSTS } from "../../../bench/sections/components-0.3.js";
import { hasJSPI } from "../component/jspi.js";

test.for(HOSTS)("the guest runs each workload on $id", { skip: !hasJSPI }, (host) => {
  const figures = fromGuest({ path: process.execPath }, host, 3, 0);
  expect(Object.keys(figures)).toEqual(["stat", "unlink", "blocking-stat", "blocking-unlink", "write", "read"]);
});
