// The Python client's generated files. quicktype works the types out. They are printed as TypedDicts,
// since its own classes cannot tell null from absent, and refuse a reply whose enum has gained a value.

import {
  EnumType, funPrefixNamer, getOptionValues, InputData, JSONSchemaInput, pythonOptions, PythonRenderer,
  PythonTargetLanguage, quicktype,
} from "quicktype-core";

/**
 * @typedef {import("./contract.js").Contract} Contract
 * @typedef {import("quicktype-core").ClassType} ClassType
 * @typedef {import("quicktype-core").Type} Type
 * @typedef {import("quicktype-core").Sourcelike} Sourcelike
 */

const ROOT = "Everything";
const KEYWORDS = new Set(["and", "as", "class", "for", "from", "global", "if", "import", "in", "is", "not",
  "or", "pass", "return", "with"]);

class TypedDictRenderer extends PythonRenderer {
  /** The routes refer to the types by these very names. */
  makeNamedTypeNamer() {
    return funPrefixNamer("type", (name) => name);
  }

  /** @param {Type} type @returns {Sourcelike} */
  pythonType(type) {
    if (type instanceof EnumType) return `Literal[${[...type.cases].map((c) => JSON.stringify(c)).join(", ")}]`;
    const isOpen = type.kind === "map" && [...type.getChildren()][0].kind === "any";
    return isOpen ? "Mapping[str, Any]" : super.pythonType(type, false, true);
  }

  /** @param {ClassType} type */
  emitClass(type) {
    const name = this.sourcelikeToString(this.nameForNamedType(type));
    if (name === ROOT) return;
    const fields = [...type.getProperties()].map(([key, { type: inner, isOptional }]) => {
      const hint = this.sourcelikeToString(this.pythonType(inner));
      // A request's keys are keyword arguments.
      const spelling = KEYWORDS.has(key) && name.endsWith("Request") ? `${key}_` : key;
      return [spelling, isOptional ? `NotRequired[${hint}]` : hint];
    });
    if (fields.some(([key]) => KEYWORDS.has(key))) {
      const pairs = fields.map(([key, hint]) => `"${key}": '${hint}'`);
      this.emitBlock(`${name} = TypedDict("${name}", {`, () => pairs.forEach((p) => this.emitLine(p, ",")));
      this.emitLine("})");
    } else {
      const lines = fields.length > 0 ? fields.map((field) => field.join(": ")) : ["pass"];
      this.emitBlock(`class ${name}(TypedDict):`, () => lines.forEach((line) => this.emitLine(line)));
    }
  }

  emitSourceStructure() {
    this.forEachObject(["interposing", 1], (/** @type {ClassType} */ type) => this.emitClass(type));
  }
}

class TypedDictLanguage extends PythonTargetLanguage {
  /** Times stay text, as JSON has them. */
  get stringTypeMapping() {
    return new Map();
  }

  get supportsOptionalClassProperties() {
    return true;
  }

  needsTransformerForType() {
    return false;
  }

  /** @param {import("quicktype-core").RenderContext} context */
  makeRenderer(context) {
    return new TypedDictRenderer(this, context, getOptionValues(pythonOptions, {}));
  }
}

/** @param {Contract} contract */
export async function pythonTypes({ routes, schemas, notices }) {
  const keyed = structuredClone(schemas);
  for (const { request } of routes.filter((route) => route.takesKey)) {
    for (const one of keyed[request].oneOf ?? [keyed[request]]) one.properties.idempotency_key = { type: "string" };
  }
  const input = new JSONSchemaInput(undefined);
  // quicktype starts from one schema, and names each of its parts by the title.
  const names = Object.keys(keyed).filter((name) => keyed[name].properties || keyed[name].oneOf);
  for (const name of names) keyed[name].title = name;
  const properties = Object.fromEntries(names.map((name) => [name, { $ref: `#/components/schemas/${name}` }]));
  const root = { type: "object", properties, additionalProperties: false, components: { schemas: keyed } };
  await input.addSource({ name: ROOT, schema: JSON.stringify(root) });
  const inputData = new InputData();
  inputData.addInput(input);
  const { lines } = await quicktype({ inputData, lang: new TypedDictLanguage(), combineClasses: false });
  return [
    "from __future__ import annotations",
    "",
    "from collections.abc import Mapping",
    "from typing import Any, Literal, NotRequired, TypedDict",
    "",
    ...lines,
    `NoticeBody = ${notices.join(" | ")}`,
  ];
}

/** @param {Contract} contract */
export function pythonRoutes({ routes }) {
  /** @param {string} className @param {string} def @param {string} wait */
  const methods = (className, def, wait) => [
    "",
    `class ${className}(ABC):`,
    "    @abstractmethod",
    `    ${def} _call(self, route: Route, fields: Mapping[str, object]) -> Any: ...`,
    ...routes.flatMap(({ name, summary, method, path, takesKey, request, reply }) => [
      `    ${def} ${name.replace(/[A-Z]/g, "_$&").toLowerCase()}(self, **fields: Unpack[t.${request}]) -> t.${reply}:`,
      `        ${JSON.stringify(summary)}`,
      `        return cast(t.${reply}, ${wait}self._call(Route("${method}", "${path}", `
        + `${takesKey ? "True" : "False"}), fields))`,
    ]),
  ];
  return [
    "from abc import ABC, abstractmethod",
    "from collections.abc import Mapping",
    "from typing import Any, Unpack, cast",
    "",
    "from . import types as t",
    "from ._requests import Route",
    ...methods("Routes", "def", ""),
    ...methods("AsyncRoutes", "async def", "await "),
  ];
}
