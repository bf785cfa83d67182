// Everything in nodeFs that waits. It imports the package only when called, so that timers can be faked first.

import { once } from "node:events";

export async function useEverything() {
  const { FileSystem, constants } = await import("wasi-linuxfs");
  const { nodeFs } = await import("wasi-linuxfs/fs");
  const files = new FileSystem({ shared: true });
  const fs = nodeFs(files);
  const watcher = fs.watch("/");
  const [event] = await Promise.all([once(watcher, "change"), once(fs.createWriteStream("/a").end("text"), "close")]);
  watcher.close();
  await once(watcher, "close");

  const poller = fs.watchFile("/a", { interval: 1 }, () => {});
  const [[{ size }]] = await Promise.all([once(poller, "change"), fs.promises.appendFile("/a", "!")]);
  fs.unwatchFile("/a");

  files.process().mknodat(constants.AT_FDCWD, "/fifo", constants.S_IFIFO | 0o600);
  const [piped] = await Promise.all([fs.promises.readFile("/fifo", "utf8"), fs.promises.writeFile("/fifo", "piped")]);

  fs.mkdirSync("/busy");
  files.process().mount(null, "/busy", "tmpfs");
  const { code } = await fs.promises.rm("/busy", { recursive: true, maxRetries: 2, retryDelay: 1 }).catch((e) => e);
  return `${event} ${size} ${piped} ${code}`;
}
