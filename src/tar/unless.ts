export { unless } from "../base/errors.js";
