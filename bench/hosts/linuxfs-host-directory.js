import { lchownSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { FileSystem, hostDirectory, WASI } from "wasi-linuxfs";

export function createWasi({ args, preopen, scratch, user, cache }) {
  const options = { version: "preview1", args, ...(user && { credentials: giveToUser(scratch) }) };
  if (!cache) return new WASI({ ...options, preopens: { [preopen]: scratch } });
  const fs = new FileSystem();
  fs.mount(preopen, hostDirectory(scratch), { cache });
  return new WASI({ ...options, fs, preopens: { [preopen]: preopen } });
}

/** Returns the credentials of an ordinary user who owns everything in `folder`. */
function giveToUser(folder) {
  const [uid, gid] = process.getuid() === 0 ? [4321, 4321] : [process.getuid(), process.getgid()];
  for (const path of [".", ...readdirSync(folder, { recursive: true })]) lchownSync(join(folder, path), uid, gid);
  return { uid, gid };
}
