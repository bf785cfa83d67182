import { WASI } from "wasi-linuxfs";
import { PersistentFileSystem } from "wasi-linuxfs/browser";
import { WASI as Preview2 } from "wasi-linuxfs/preview2";
import { Puppet } from "./puppet.js";

/** Uses every entry of the package on one filesystem, which only works if they share their code. */
export async function visit(name) {
  const fs = await PersistentFileSystem.open("app");
  fs.fromJSON({ [name]: "", doomed: "" });
  new Preview2({ fs, preopens: { "/": "/" } }).close();
  const guest = new Puppet(new WASI({ fs, preopens: { "/": "/" } }));
  guest.must("path_unlink_file", 3, ...guest.put("doomed"));
  await fs.close();
  return fs.readdirSync("/").sort().join();
}
