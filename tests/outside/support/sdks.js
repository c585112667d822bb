// What the providers' own SDKs say of their APIs, read from their source and their types. None of it is run.

import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const { TypeFlags: Flags } = ts;
export const MODULES = fileURLToPath(new URL("../node_modules/", import.meta.url));

// For each SDK: where its calls are, how one is written, and which file has its types.
const SDKS = {
  "stripe-pinned": {
    folder: "esm/resources",
    calls: (text) => text.matchAll(
      /(?<name>\w+): stripeMethod\({\s*method: '(?<method>\w+)',\s*fullPath: '(?<path>.+?)'/g),
    typesOf: (file) => file.replace("esm/resources", "types").replace(".js", "Resource.d.ts"),
    alsoRead: "types/index.d.ts",
  },
  stripe: {
    folder: "esm/resources",
    calls: (text) => text.matchAll(
      /^ {4}(?<name>\w+)\(.*{\n.*_makeRequest\('(?<method>\w+)', ['`](?<path>.+?)['`]/gm),
    typesOf: (file) => file.replace(".js", ".d.ts"),
  },
  "@polar-sh/sdk": {
    folder: "dist/VERSION/services",
    calls: (text) => text.split(/^const /m)
      .map((part) => part.match(/^(?<name>\w+) =.*?buildRequest\("(?<method>\w+)", "(?<path>.+?)"/s)),
    typesOf: (file) => file.replace(".mjs", ".d.mts"),
  },
  "@paddle/paddle-node-sdk": {
    folder: "dist/esm/resources",
    calls: (text) => [...text.matchAll(/^ {4}(?:async )?(\w+)\(.*?Paths\.(\w+)(.*?)^ {4}}/gms)].map(
      ([whole, name, key]) => ({ groups: { name, method: whole.match(/client\.(\w+)\(/)?.[1] ?? "get",
        path: text.match(`${key}: '(.+?)'`)[1] } })),
    typesOf: (file) => file.replace("/esm/", "/types/").replace(".js", ".d.ts"),
  },
};

/** Compiles the files, of which one may be the text given. */
function compile(files, text) {
  const options = { strict: true, target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext, types: [],
    moduleResolution: ts.ModuleResolutionKind.Bundler, lib: ["lib.es2022.d.ts"] };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => (text && file === files[0] ? text : ts.sys.readFile(file));
  return ts.createProgram(files, options, host);
}

function declarationOf(name, node) {
  const isIt = (ts.isMethodDeclaration(node) || ts.isVariableDeclaration(node)) && node.name.text === name;
  return isIt ? node : ts.forEachChild(node, (child) => declarationOf(name, child));
}

/** Gives a function from a method and a path to the types of that call's query and body, if there is one. */
export function readApi(module, version) {
  const sdk = SDKS[module], folder = `${MODULES}${module}/${sdk.folder.replace("VERSION", version)}`;
  const routes = readdirSync(folder, { recursive: true }).filter((file) => /\.m?js$/.test(file))
    .flatMap((file) => [...sdk.calls(readFileSync(`${folder}/${file}`, "utf8"))].filter(Boolean)
      .map(({ groups }) => ({ ...groups, file: sdk.typesOf(`${folder}/${file}`),
        pieces: groups.path.split(/\$?{.+?}/) })))
    .sort((a, b) => a.pieces.length - b.pieces.length); // so that /invoices/search is no invoice's id
  const program = compile([...routes.map(({ file }) => file), `${MODULES}${module}/${sdk.alsoRead}`]);
  const checker = program.getTypeChecker();
  return (method, path) => {
    const route = routes.find((each) => each.method.toUpperCase() === method
      && path.match(`^${each.pieces.join("[^/]+")}$`));
    if (!route) return undefined;
    const declaration = declarationOf(route.name, program.getSourceFile(route.file));
    let [signature] = checker.getTypeAtLocation(declaration).getCallSignatures();
    if (ts.isVariableDeclaration(declaration)) [signature] = signature.getReturnType().getCallSignatures();
    const types = { checker };
    for (const parameter of signature.parameters.slice(route.pieces.length - 1)) {
      const type = checker.getNonNullableType(checker.getTypeOfSymbol(parameter));
      if (/options/i.test(parameter.name) || checker.isArrayType(type)) continue;
      types[method === "GET" || /query/.test(parameter.name) ? "query" : "body"] = type;
    }
    return types;
  };
}

const snakeCase = (name) => name.replaceAll(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** What is wrong with the value, as a list. In a form or a query, numbers and lists are text too. */
export function faultsIn(value, type, { checker, isText }, at) {
  const within = (inner, innerType, name) => faultsIn(inner, innerType, { checker, isText }, name);
  const unless = (isRight) =>
    (isRight ? [] : [`${at} is ${JSON.stringify(value)}, which is no ${checker.typeToString(type)}`]);
  if (!type) return Object.keys(value).map((name) => `${at}.${name} does not exist`);
  if (type.flags & (Flags.Any | Flags.Unknown)) return [];
  if (type.isUnion()) {
    const tries = type.types.map((member) => within(value, member, at));
    if (tries.some((faults) => faults.length === 0)) return [];
    return tries.find(([first]) => !first.startsWith(`${at} is`)) ?? unless(false);
  }
  if (type.flags & Flags.Null) return unless(value === null);
  if (type.flags & Flags.String) return unless(typeof value === "string");
  if (type.flags & Flags.Number) return unless(isText ? /^-?[\d.]+$/.test(value) : typeof value === "number");
  if (type.isLiteral()) return unless(value === type.value);
  if (type.flags & Flags.BooleanLiteral) {
    return unless((isText ? value : JSON.stringify(value)) === checker.typeToString(type));
  }
  if (checker.isArrayType(type)) {
    const items = isText && typeof value === "string" ? value.split(",") : value;
    return Array.isArray(items)
      ? items.flatMap((item) => within(item, checker.getTypeArguments(type)[0], `${at}[]`)) : unless(false);
  }
  const isObject = type.flags & (Flags.Object | Flags.Intersection);
  if (!isObject || value?.constructor !== Object) return unless(false);
  const fields = new Map(type.getProperties().map((field) => [snakeCase(field.name), field]));
  const required = [...fields.keys()].filter((name) => !(fields.get(name).flags & ts.SymbolFlags.Optional));
  return [...required.filter((name) => !(name in value)).map((name) => `${at}.${name} is required`),
    ...Object.entries(value).flatMap(([name, inner]) => {
      const own = fields.has(name) ? checker.getTypeOfSymbol(fields.get(name)) : type.getStringIndexType();
      return own ? within(inner, own, `${at}.${name}`) : [`${at}.${name} does not exist`];
    })];
}

/** The words that each type allows. Where a field's type is just text, its comment lists them. */
export function wordsOf(types) {
  const file = fileURLToPath(new URL("words.ts", import.meta.url));
  const program = compile([file], `import Stripe from "stripe";
    import { models as Polar } from "@polar-sh/sdk/2026-10";
    import * as Paddle from "@paddle/paddle-node-sdk";
    type All = [${types}];`);
  const checker = program.getTypeChecker();
  return program.getSourceFile(file).statements.at(-1).type.elements.map((node) => {
    const words = (checker.getTypeFromTypeNode(node).types ?? []).filter((type) => type.isStringLiteral());
    if (words.length > 0) return words.map(({ value }) => value);
    const field = checker.getTypeFromTypeNode(node.objectType).getProperty(node.indexType.literal.text);
    return ts.displayPartsToString(field.getDocumentationComment(checker)).match(/(?<=`)\w+(?=`)/g);
  });
}
