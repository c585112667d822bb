// The TypeScript client's generated files. openapi-typescript writes the types.

import openapiTS, { astToString } from "openapi-typescript";
import ts from "typescript";

/** @typedef {import("./contract.js").Contract} Contract */

/**
 * What is sent may be any object. An index signature would refuse an interface, such as an SDK's `usage`.
 * @param {import("./contract.js").Node} schema
 * @param {{path?: string}} place
 */
function sendsAnyObject(schema, { path = "" }) {
  const isOpen = schema.type === "object" && schema.additionalProperties === true;
  return isOpen && /schemas\/(\w+Request|Order|Report)\b/.test(path)
    ? ts.factory.createKeywordTypeNode(ts.SyntaxKind.ObjectKeyword) : undefined;
}

/** @param {Contract} contract */
export async function typescriptTypes({ schemas, notices }) {
  const spec = { openapi: "3.1.0", info: { title: "creditd", version: "1" }, components: { schemas } };
  const options = { defaultNonNullable: false, transform: sendsAnyObject };
  const declarations = (await openapiTS(JSON.stringify(spec), options)).filter(ts.isInterfaceDeclaration);
  const aliases = Object.keys(schemas).map((name) => `export type ${name} = components["schemas"]["${name}"];`);
  return [astToString(declarations).trim(), ...aliases, `export type NoticeBody = ${notices.join(" | ")};`];
}

/** @param {Contract} contract */
export function typescriptRoutes({ routes }) {
  return [
    'import type { Call, Route } from "../transport.js";',
    'import type * as T from "./types.js";',
    "",
    "export abstract class Routes {",
    "  protected abstract route<Fields extends object, Reply>(...route: Route): Call<Fields, Reply>;",
    "",
    ...routes.flatMap(({ name, summary, method, path, takesKey, request, reply }) => [
      `  /** ${summary} */`,
      `  readonly ${name} = this.route<T.${request}, T.${reply}>("${method}", "${path}", ${takesKey});`,
    ]),
    "}",
  ];
}
