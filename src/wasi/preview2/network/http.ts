// wasi:http, denied. Building a request has few errors to return, so that works, and sending it is what fails. Nothing
// ever comes in, so the resources for that need no methods.

import { sinkWriter } from "../io/stdio.js";
import { OutputStream } from "../io/streams.js";
import { Fields } from "./http-fields.js";

/** A class with a getter and a setter for each of `defaults`, named as jco names them: `scheme` and `setScheme`. */
function withSettings(defaults: Record<string, unknown>): new () => object {
  const values = new WeakMap<object, Record<string, unknown>>();
  class Settings {
    constructor() {
      values.set(this, { ...defaults });
    }
  }
  for (const name of Object.keys(defaults)) {
    Object.assign(Settings.prototype, {
      [name](this: object) {
        return values.get(this)![name];
      },
      [`set${name[0].toUpperCase()}${name.slice(1)}`](this: object, value: unknown) {
        values.get(this)![name] = value;
      },
    });
  }
  return Settings;
}

/** A request or a response. */
function message(defaults: Record<string, unknown>): new (headers: Fields) => object {
  return class Message extends withSettings(defaults) {
    readonly #headers: Fields;

    constructor(headers: Fields) {
      super();
      this.#headers = headers;
    }

    headers(): Fields {
      return Fields.immutableCopy(this.#headers);
    }

    body(): OutgoingBody {
      return new OutgoingBody();
    }
  };
}

class OutgoingBody {
  static finish(): void {}

  write(): OutputStream {
    return new OutputStream(sinkWriter({ push() {} }));
  }
}

const NONE = undefined;

export const HTTP = {
  "wasi:http/types": {
    Fields,
    OutgoingBody,
    OutgoingRequest: message({ method: { tag: "get" }, pathWithQuery: NONE, scheme: NONE, authority: NONE }),
    OutgoingResponse: message({ statusCode: 200 }),
    RequestOptions: withSettings({ connectTimeout: NONE, firstByteTimeout: NONE, betweenBytesTimeout: NONE }),
    httpErrorCode: (): undefined => undefined,
    IncomingRequest: class {},
    IncomingResponse: class {},
    IncomingBody: class {},
    ResponseOutparam: class {},
    FutureIncomingResponse: class {},
    FutureTrailers: class {},
  },
  "wasi:http/outgoing-handler": {
    handle(): never {
      throw { tag: "HTTP-request-denied" };
    },
  },
};
