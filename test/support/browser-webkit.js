// WebKitGTK's MiniBrowser, behind the few calls of Playwright's that the browser tests use.
//
// Playwright drives only its own build of WebKit, and WebDriver's sessions are private ones, which have no OPFS. So each
// page comes through a proxy on loopback that adds a script, and that script asks the proxy for code to evaluate.

import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { findProgram } from "./browser.js";

/** Safari has these and shared memory switched on. WebKitGTK has them switched off. */
const FEATURES = ["StorageAPI", "StorageAPIEstimate", "FileSystem", "FileSystemWritableStream", "AccessHandle"];
const FLAGS = [`--features=+${FEATURES.join(",+")}`, "--javascript-can-open-windows-automatically=true"];
const ENVIRONMENT = { JSC_useSharedArrayBuffer: "1", WEBKIT_DISABLE_COMPOSITING_MODE: "1", NO_AT_BRIDGE: "1" };
/** Stands for `undefined` in JSON. */
const UNDEFINED = "\0undefined";

const webKitPath = process.env.MINIBROWSER || findMiniBrowser();

function findMiniBrowser() {
  const libraries = existsSync("/usr/lib") ? readdirSync("/usr/lib").map((name) => join("/usr/lib", name)) : [];
  return [...libraries, "/usr/libexec"].map((folder) => join(folder, "webkit2gtk-4.1/MiniBrowser")).find(existsSync);
}

/** For `describe.skipIf(skipWithoutWebKit())`. Says that it skips; with CI=true the browser is required. */
export function skipWithoutWebKit() {
  if (webKitPath && findProgram("Xvfb")) return false;
  const problem = "no WebKitGTK or no Xvfb: install webkit2gtk-driver and xvfb, or set MINIBROWSER to its path";
  if (process.env.CI === "true") throw new Error(problem);
  process.stderr.write(`Skipping WebKit tests: ${problem}\n`);
  return true;
}

/** Runs in each page, whose number is its URL's fragment. */
async function agent(UNDEFINED) {
  const { fetch, location } = globalThis;
  const replacer = (_, value) => (value === undefined ? UNDEFINED : value);
  // Requests fail when the window closes or reloads, which is no error of the page's.
  const never = () => new Promise(() => {});
  const send = (type, value) =>
    fetch(`/.agent/${location.hash.slice(1)}/${type}`, { method: "POST", body: JSON.stringify([value], replacer) })
      .then((response) => response.text())
      .catch(never);
  let logged = Promise.resolve();
  for (const type of ["log", "error"]) {
    console[type] = (...values) => void (logged = logged.then(() => send("console", [type, values.join(" ")])));
  }
  globalThis.addEventListener("error", ({ message }) => send("pageerror", message));
  globalThis.addEventListener("unhandledrejection", ({ reason }) => send("pageerror", String(reason)));
  await new Promise((resolve) => globalThis.addEventListener("load", resolve));
  await send("load");
  for (;;) {
    const { id, code } = JSON.parse(await send("poll"));
    new Promise((resolve) => resolve((0, eval)(code))).then(
      (value) => send(`result-${id}`, { value }),
      (error) => send(`result-${id}`, { error: `${error}\n${error?.stack}` }),
    );
  }
}

function revive(value) {
  if (value === UNDEFINED) return undefined;
  if (typeof value === "object" && value) for (const key of Object.keys(value)) value[key] = revive(value[key]);
  return value;
}

const pages = [];

class Page extends EventEmitter {
  #number = pages.push(this) - 1;
  #context;
  #commands = [];
  #poll;
  #lastId = 0;
  #isOpen = false;

  constructor(context) {
    super();
    this.#context = context;
  }

  context() {
    return this.#context;
  }

  /** `open` shows a URL in a new window. */
  async goto(url, open = (url) => this.#context.browser.openWindow(url)) {
    await this.close();
    const { origin, pathname } = new URL(url);
    await Promise.all([once(this, "load"), open(`${await this.#context.proxyTo(origin)}${pathname}#${this.#number}`)]);
    this.#isOpen = true;
  }

  async reload() {
    this.#send("location.reload()");
    await once(this, "load");
  }

  async evaluate(code) {
    const [{ value, error }] = await once(this, `result-${this.#send(code)}`);
    if (error) throw new Error(error);
    return value;
  }

  async close() {
    // A page that is stuck in a loop never answers.
    if (this.#isOpen) await Promise.race([this.evaluate("void setTimeout(close, 50)"), setTimeout(2000)]);
    this.#commands = [];
    this.#isOpen = false;
  }

  /** Takes a message from the page's script. */
  receive(type, value, response) {
    if (type === "poll") {
      this.#poll = response;
      return this.#deliver();
    }
    // The document before this one may have left a request for code, which nobody reads any more.
    if (type === "load") this.#poll = undefined;
    response.end();
    this.emit(type, type === "console" ? { type: () => value[0], text: () => value[1] } : value);
  }

  #send(code) {
    this.#commands.push({ id: ++this.#lastId, code });
    this.#deliver();
    return this.#lastId;
  }

  #deliver() {
    if (!this.#poll || this.#commands.length === 0) return;
    this.#poll.end(JSON.stringify(this.#commands.shift()));
    this.#poll = undefined;
  }
}

/** Has proxies of its own, and so origins and storage of its own. */
class Context {
  #proxies = new Map();
  #pages = [];

  constructor(browser) {
    this.browser = browser;
  }

  async newPage() {
    this.#pages.push(new Page(this));
    return this.#pages.at(-1);
  }

  async proxyTo(origin) {
    if (!this.#proxies.has(origin)) this.#proxies.set(origin, this.browser.startProxy(origin));
    return this.#proxies.get(origin);
  }

  async close() {
    for (const page of this.#pages) await page.close();
  }
}

async function relay(origin, request, response) {
  const [, prefix, number, type] = request.url.split("/");
  if (prefix === ".agent") return pages[number].receive(type, revive(JSON.parse(await text(request)))[0], response);
  const script = `<script>(${agent})(${JSON.stringify(UNDEFINED)})</script>`;
  if (!origin) return response.writeHead(200, { "Content-Type": "text/html" }).end(script);
  const reply = await fetch(origin + request.url, { headers: { accept: request.headers.accept } });
  const headers = Object.fromEntries([...reply.headers].filter(([name]) => /^(content-type|cross-origin)/.test(name)));
  response.writeHead(reply.status, headers).write(Buffer.from(await reply.arrayBuffer()));
  response.end(headers["content-type"]?.startsWith("text/html") ? script : "");
}

class Browser {
  #profile = mkdtempSync(join(tmpdir(), "wasi-linuxfs-webkit-"));
  #servers = [];
  #xvfb;
  #display;
  #process;
  /** The first page, which opens the other windows. */
  #opener;

  async launch() {
    this.#xvfb = spawn("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"], { stdio: ["ignore", "pipe", "ignore"] });
    this.#display = `:${parseInt(await once(this.#xvfb.stdout, "data"))}`;
    await this.#start();
    return this;
  }

  async newContext() {
    return new Context(this);
  }

  newPage() {
    return new Context(this).newPage();
  }

  openWindow(url) {
    return this.#opener.evaluate(`void open(${JSON.stringify(url)}, "_blank", "noopener")`);
  }

  /** Resolves to the origin of a new proxy. Without an `origin` to relay to, it serves an empty page. */
  async startProxy(origin) {
    const server = createServer((request, response) => relay(origin, request, response).catch(() => response.end()));
    this.#servers.push(server);
    await once(server.listen(0, "127.0.0.1"), "listening");
    return `http://127.0.0.1:${server.address().port}`;
  }

  /** Kills every process of the browser, and starts it again on the same storage. Contexts keep their origins. */
  async crashAndRestart() {
    await this.#kill();
    await this.#start();
  }

  async close() {
    await this.#kill();
    this.#xvfb.kill();
    for (const server of this.#servers) server.close().closeAllConnections();
    rmSync(this.#profile, { recursive: true, maxRetries: 10 });
  }

  async #start() {
    const HOME = this.#profile;
    const env = { PATH: process.env.PATH, HOME, TMPDIR: HOME, DISPLAY: this.#display, ...ENVIRONMENT };
    this.#opener = new Page({ proxyTo: () => this.startProxy() });
    await this.#opener.goto("http://127.0.0.1/", async (url) => {
      this.#process = spawn(webKitPath, [...FLAGS, url], { env, stdio: "ignore", detached: true });
    });
  }

  async #kill() {
    process.kill(-this.#process.pid, "SIGKILL");
    await once(this.#process, "exit");
  }
}

export function launchWebKit() {
  return new Browser().launch();
}
