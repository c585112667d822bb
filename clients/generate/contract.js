// Reads the OpenAPI file into what a client needs: the /v1 routes, and a name for each of their shapes.
// A route's path parameters, query and body become one set of fields.

import { readFileSync } from "node:fs";
import { parse } from "yaml";

/**
 * @typedef {Record<string, any>} Node  a part of the OpenAPI file
 * @typedef {{name: string, summary: string, method: string, path: string, takesKey: boolean,
 *            request: string, reply: string}} Route
 * @typedef {{routes: Route[], schemas: Record<string, Node>, notices: string[]}} Contract
 */

/** @param {string} name */
const pascal = (name) => name.replace(/(?:^|_)(\w)/g, (_, letter) => letter.toUpperCase());
/** @param {Node} reference */
const nameIn = (reference) => reference.$ref.split("/").pop();
/** @param {Node} holder a request's body, or a response */
const schemaIn = (holder) => holder.content["application/json"].schema;

class Reader {
  /** @type {Record<string, Node>} */
  schemas = {};

  /** @param {Node} spec */
  constructor(spec) {
    this.spec = spec;
  }

  /** @param {Node} node @returns {Node} */
  resolve(node) {
    return node.$ref ? this.spec.components[node.$ref.split("/")[2]][nameIn(node)] : node;
  }

  /** Keeps the schema under its own name, or else under this one. @param {Node} schema @param {string} name */
  keep(schema, name) {
    if (!schema.$ref && name in this.schemas) throw new Error(`two shapes would be named ${name}`);
    const kept = schema.$ref ? nameIn(schema) : name;
    this.schemas[kept] ??= this.withNamedParts(this.resolve(schema), kept);
    return kept;
  }

  /** @param {Node} schema @param {string} name @returns {Node} */
  withNamedParts(schema, name) {
    /** @param {Node} part @param {string} suffix */
    const named = (part, suffix) => part.$ref || (part.properties && part.type === "object")
      ? { $ref: `#/components/schemas/${this.keep(part, name + suffix)}` }
      : this.withNamedParts(part, name + suffix);
    const copy = { ...schema };
    if (copy.items) copy.items = named(copy.items, "Item");
    if (copy.additionalProperties?.type) copy.additionalProperties = named(copy.additionalProperties, "Item");
    if (copy.oneOf) copy.oneOf = copy.oneOf.map((/** @type {Node} */ one) => this.withNamedParts(one, name));
    if (copy.properties) {
      const parts = Object.entries(copy.properties).map(([key, part]) => [key, named(part, pascal(key))]);
      copy.properties = Object.fromEntries(parts);
      copy.additionalProperties ??= false;
    }
    return copy;
  }

  /** @param {Node} body @param {Node[]} parameters @returns {Node} */
  fields(body, parameters) {
    if (body.oneOf) return { oneOf: body.oneOf.map((/** @type {Node} */ one) => this.fields(one, parameters)) };
    const twin = parameters.find(({ name }) => body.properties?.[name]);
    if (twin) throw new Error(`${twin.name} is both a parameter and a field of the body`);
    const described = parameters.map(({ name, schema, description }) => [name, { ...schema, description }]);
    return {
      type: "object",
      required: [...parameters.filter((p) => p.required).map((p) => p.name), ...body.required ?? []],
      properties: { ...Object.fromEntries(described), ...body.properties },
    };
  }

  /** @param {string} path @param {string} method @returns {Route} */
  route(path, method) {
    const item = this.spec.paths[path];
    const { operationId: name, summary, requestBody, responses } = item[method];
    if (!name || !summary) throw new Error(`${method} ${path} needs an operationId and a summary`);
    const parameters = [...item.parameters ?? [], ...item[method].parameters ?? []]
      .map((parameter) => this.resolve(parameter))
      .filter((parameter) => parameter.in !== "header" && !parameter["x-download"]);
    if (method !== "get" && parameters.some((parameter) => parameter.in === "query")) {
      throw new Error(`${name}: the clients send a query only with GET`);
    }
    const body = requestBody ? this.resolve(schemaIn(requestBody)) : {};
    const shared = responses["200"].$ref && `${nameIn(responses["200"])}Reply`;
    return {
      name, summary, path,
      method: method.toUpperCase(),
      takesKey: method !== "get" && !item[method]["x-changes-nothing"],
      request: this.keep(this.fields(body, parameters), `${pascal(name)}Request`),
      reply: shared in this.schemas ? shared
        : this.keep(schemaIn(this.resolve(responses["200"])), shared ?? `${pascal(name)}Reply`),
    };
  }

  /** What `hold` takes: an order for a job that has no provider's task, and the report that completes it. */
  keepHoldShapes() {
    const { StartJobRequest: start, ChargeRequest: charge, CompleteJobRequest: complete } = this.schemas;
    /** @param {Node} schema @param {(name: string) => boolean} isKept */
    const only = (schema, isKept) => ({
      ...schema,
      required: schema.required.filter(isKept),
      properties: Object.fromEntries(Object.entries(schema.properties).filter(([name]) => isKept(name))),
    });
    this.keep(only(start, (name) => name in charge.properties && name !== "overdraw"), "Order");
    this.keep(only(complete, (name) => name !== "id"), "Report");
  }
}

/** @param {URL} file @returns {Contract} */
export function readContract(file) {
  const spec = parse(readFileSync(file, "utf8"), { merge: true, maxAliasCount: -1 });
  const reader = new Reader(spec);
  const routes = Object.keys(spec.paths).filter((path) => path.startsWith("/v1/")).flatMap((path) =>
    Object.keys(spec.paths[path]).filter((key) => key !== "parameters").map((key) => reader.route(path, key)));
  const notices = Object.values(spec.webhooks).map(({ post }) =>
    reader.keep(schemaIn(post.requestBody), pascal(post.operationId)));
  reader.keep({ $ref: "#/components/schemas/Problem" }, "Problem");
  reader.keepHoldShapes();
  return { routes, schemas: reader.schemas, notices: [...new Set(notices)] };
}
