// Run by limits.test.js in an engine that allows a memory only a few megabytes. Prints what each hostile guest got.
import { FileSystem, verify } from "#checked";
import { guestOn } from "../support/guest-on.js";
import { HOSTILE, deleteEverything } from "./hostile.js";

const fs = new FileSystem({ maxBytes: Infinity, maxInodes: Infinity });
const { guest } = guestOn(fs);
const results = {};
for (const [name, misbehave] of Object.entries(HOSTILE)) {
  const errno = misbehave(guest);
  verify(fs);
  deleteEverything(guest);
  verify(fs);
  const { bytes, inodes } = fs.usage();
  results[name] = { errno, bytes, inodes };
}
console.log(JSON.stringify(results));
