import { chmodSync } from "node:fs";
import { WASI } from "wasi-linuxfs";

const credentials = { uid: 4321, gid: 4321 };

export function createWasi({ args, preopen, scratch }) {
  chmodSync(scratch, 0o777);
  return new WASI({ version: "preview1", args, credentials, preopens: { [preopen]: scratch } });
}
