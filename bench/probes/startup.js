// What it costs to import the package, and then to make a `FileSystem` and a `WASI`.

const FURTHER = 200;

const since = (start) => (performance.now() - start) * 1e6;
const samples = [];

const importStart = performance.now();
const { FileSystem, WASI } = await import("wasi-linuxfs");
samples.push(["import", since(importStart)]);

function create(figure) {
  const start = performance.now();
  const fs = new FileSystem();
  const wasi = new WASI({ version: "preview1", fs, preopens: { "/": "/" } });
  wasi.getImportObject();
  samples.push([figure, since(start)]);
  return { fs, wasi };
}

create("first");
const rss = process.memoryUsage.rss();
const kept = Array.from({ length: FURTHER }, () => create("further"));
samples.push(["rss", (process.memoryUsage.rss() - rss) / FURTHER], ["core", kept.at(-1).fs.usage().memoryBytes]);

console.log(samples.map((sample) => sample.join(" ")).join("\n"));
