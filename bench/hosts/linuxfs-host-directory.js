import { WASI } from "wasi-linuxfs";

export function createWasi({ args, preopen, scratch }) {
  return new WASI({ version: "preview1", args, preopens: { [preopen]: scratch } });
}
