// Run by cache.system.test.js in an engine that allows a memory only a few megabytes. Prints how many bytes fit in memory
// after many missing names have been looked up, without a cache and with one.
import { FileSystem, hostDirectory, verify } from "#checked";

function room(cache) {
  const fs = new FileSystem({ maxBytes: Infinity });
  fs.mount("/mnt", hostDirectory(process.argv[2]), { cache });
  for (let count = 0; count < 40_000; count++) fs.statSync(`/mnt/missing-${count}`, { throwIfNoEntry: false });
  try {
    for (;;) fs.appendFileSync("/big", new Uint8Array(2 ** 16));
  } catch (error) {
    if (error.code !== "ENOMEM") throw error;
  }
  const { size } = fs.statSync("/big");
  fs.unlinkSync(`/mnt/${cache}`);
  fs.unlinkSync("/big");
  verify(fs);
  return size;
}

console.log(JSON.stringify([room(false), room(true)]));
