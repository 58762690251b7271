// Judges the deliveries on standard input with others' libraries, and prints what is wrong with them.
import { readFileSync } from "node:fs";
import { verify } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";

const described = "node_modules/@octokit/openapi-webhooks/generated/api.github.com.json";
const schemas = JSON.parse(readFileSync(described)).components.schemas;
const faults = new Set();

function forms(schema) {
  if (schema.$ref) return forms(schemas[schema.$ref.split("/").pop()]);
  return [schema, ...[...(schema.allOf ?? []), ...(schema.oneOf ?? []), ...(schema.anyOf ?? [])].flatMap(forms)];
}

// Whatever we send must be something that GitHub sends there, and of the same type.
function compare(value, candidates, at) {
  const all = candidates.flatMap(forms);
  const type = value === null ? "null" : Array.isArray(value) ? "array" : Number.isInteger(value) ? "integer" : typeof value;
  if (!all.some((form) => [form.type].flat().includes(type))) faults.add(`${at} is ${type}`);
  const allowed = all.flatMap((form) => form.enum ?? []);
  if (type === "string" && allowed.length && !allowed.includes(value)) faults.add(`${at} is ${value}`);
  if (type === "array") for (const item of value) compare(item, all.flatMap((form) => form.items ?? []), `${at}[]`);
  if (type !== "object") return;
  for (const [name, inner] of Object.entries(value)) {
    const known = all.flatMap((form) => form.properties?.[name] ?? []);
    if (known.length) compare(inner, known, `${at}.${name}`);
    else if (!EXTRAS.test(`${at}.${name}`)) faults.add(`${at}.${name} is unknown`);
  }
}
// GitHub leaves these out of a review's short form of its pull request.
const EXTRAS = /^pull_request_review.*\.(number|comments|merged|merged_by)$/;

for (const { secret, headers, body } of JSON.parse(readFileSync(0))) {
  const payload = new Webhook(secret).verify(body, headers);
  if (!(await verify(secret, body, headers["x-hub-signature-256"]))) faults.add("GitHub's signature is wrong");
  if (await verify(secret, `${body} `, headers["x-hub-signature-256"])) faults.add("the verifier takes anything");
  const name = [headers["x-github-event"], payload.action].filter(Boolean).join("-");
  compare(payload, [schemas[`webhook-${name.replaceAll("_", "-")}`]], name);
}
console.log([...faults].join("\n"));
