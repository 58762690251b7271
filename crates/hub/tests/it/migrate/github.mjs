// A GitHub Enterprise Server on loopback. Every request and response of its API is held to GitHub's OpenAPI description.
// Arguments: a folder with node_modules, and one with the git repos, such as `acme/app.git`. It prints its address.
import { execFileSync, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";

const [tools, root] = process.argv.slice(2);
const Ajv = createRequire(`${tools}/`)("ajv");
// Ajv takes `nullable` only beside a `type`.
const orNull = (_, it) => (it?.nullable === true && (!it.type || it.enum) ? { anyOf: [{ type: "null" }, { ...it, nullable: undefined }] } : it);
const spec = JSON.parse(readFileSync(`${tools}/node_modules/@octokit/openapi/generated/api.github.com.json`), orNull);
const ajv = new Ajv({ strict: false, validateFormats: false, validateSchema: false, inlineRefs: false });
ajv.addSchema({ components: { schemas: spec.components.schemas } }, "github");
const follow = (it) => (it.$ref ? it.$ref.split("/").slice(1).reduce((at, name) => at[name], spec) : it);

/** Fills in what the schema requires and the value lacks. A field that the schema does not have is an error. */
function complete(given, value) {
  const schema = follow(given);
  const choices = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  if (value === null) return null;
  if (choices) return complete(choices.findLast((it) => it.type !== "null"), value);
  if (schema.type === "array") return (value ?? []).map((item) => complete(schema.items, item));
  if (schema.type !== "object" || (value === undefined && schema.nullable)) {
    return value ?? (schema.nullable ? null : (schema.enum?.[0] ?? { string: "", boolean: false }[schema.type] ?? 0));
  }
  const names = new Set([...(schema.required ?? []), ...Object.keys(value ?? {})]);
  return Object.fromEntries([...names].map((name) => {
    if (!schema.properties?.[name]) throw new Error(`${schema.title} has no ${name}`);
    return [name, complete(schema.properties[name], value?.[name])];
  }));
}

const TOKEN = "ghp_secret";
const seen = { faults: [], waits: 0, stalls: 0, files: 0 };
const listen = (handle) => new Promise((done) => {
  const server = createServer(handle).listen(0, "127.0.0.1", () => done(`http://127.0.0.1:${server.address().port}`));
});
const storage = await listen((request, response) => {
  if (request.headers.authorization) seen.faults.push(`the token reached ${request.url}`);
  seen.files += 1;
  response.writeHead(200, { "content-type": request.url.includes("picture") ? "image/png" : "application/zip" }).end("bytes");
});
const web = await listen((request, response) => {
  try {
    serve(request, response, new URL(request.url, web));
  } catch (error) {
    seen.faults.push(`${request.url}: ${error.message}`);
    response.writeHead(400).end();
  }
});

const commit = (name) => execFileSync("git", ["-C", `${root}/acme/app.git`, "rev-parse", name]).toString().trim();
const time = (minutes) => new Date(Date.UTC(2015, 0, 1, 0, minutes)).toISOString().replace(".000", "");
const dated = (minutes) => ({ created_at: time(minutes), updated_at: time(minutes) });
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at);
const user = { login: "octocat" };
const api = `${web}/api/v3/repos/acme/app`;
const project = { id: 9, name: "app", full_name: "acme/app", html_url: `${web}/acme/app`, private: true, has_issues: true, description: null };
const bodies = {
  1: `<img src="${web}/user-attachments/assets/picture"> ${storage}/elsewhere`,
  2: `[log](${web}/user-attachments/files/1/gone.txt)`,
  3: `${"long ".repeat(60000)}end`,
};
// 1 to 260 are issues, of which the first 120 have a comment, and 261 to 320 are pull requests. 5 has no author.
const issues = range(1, 320).map((number) => ({
  id: 1000 + number, number, title: `Title ${number}`, body: bodies[number] ?? null, user: number === 5 ? null : user,
  state: number > 261 ? "closed" : "open", closed_at: number > 261 ? time(900) : null, comments: number <= 120 ? 1 : 0,
  // More than a page of them changed in one second.
  ...dated(number > 100 && number < 230 ? 100 : number), ...(number > 260 && { pull_request: {} }),
}));
const comments = range(1, 120).map((id) => ({ id, body: `Comment ${id}`, user, issue_url: `${api}/issues/${id}`, ...dated(400 + id) }));
const pulls = range(261, 320).map((number) => ({
  id: number, number, merged_at: number === 262 ? time(900) : null, merge_commit_sha: commit("main"), draft: number === 261,
  base: { ref: "main", sha: commit("main~1"), repo: { id: 9 } },
  head: { ref: "topic", label: "octocat:topic", sha: number === 263 ? "3".repeat(40) : commit("refs/pull/261/head"), repo: { id: 10 } },
}));
const onLine = (id, more) => ({
  id, body: `Line ${id}`, user, path: "a.txt", pull_request_url: `${api}/pulls/261`, pull_request_review_id: 1, ...dated(800 + id),
  diff_hunk: "@@ -1,2 +1,2 @@\n one\n-two\n+2", commit_id: commit("refs/pull/261/head"), original_commit_id: "4".repeat(40), ...more,
});
const lineComments = [onLine(1, { line: 2, start_line: 1, side: "RIGHT" }), onLine(2, { in_reply_to_id: 1 }), onLine(3, {})];
const reviews = [["CHANGES_REQUESTED", ""], ["COMMENTED", ""], ["DISMISSED", "Once"], ["PENDING", "Unsent"]].map(([state, body], at) => ({
  id: at + 1, state, body, user, commit_id: commit("refs/pull/261/head"), ...(state !== "PENDING" && { submitted_at: time(810 + at) }),
}));
const release = (id, tag_name) => ({
  id, tag_name, target_commitish: "main", name: null, body: null, author: user, created_at: time(1), published_at: time(2),
  assets: [{ id, name: "tool.zip", size: 5 }],
});
const routes = {
  "/meta": () => ({}),
  "/repos/{owner}/{repo}": () => project,
  "/repos/{owner}/{repo}/labels": () => range(1, 101).map((id) => ({ id, name: `label ${id}`, color: "00ff00", description: null })),
  "/repos/{owner}/{repo}/milestones": () => [{ id: 1, title: "Past", state: "closed", description: null, due_on: null }],
  "/repos/{owner}/{repo}/issues": () => issues,
  "/repos/{owner}/{repo}/issues/comments": () => comments,
  "/repos/{owner}/{repo}/issues/{issue_number}/comments": (number) => comments.filter(({ id }) => id === number),
  "/repos/{owner}/{repo}/pulls": () => pulls,
  "/repos/{owner}/{repo}/pulls/comments": () => lineComments,
  "/repos/{owner}/{repo}/pulls/{pull_number}": (number) => pulls[number - 261],
  "/repos/{owner}/{repo}/pulls/{pull_number}/comments": (number) => (number === 261 ? lineComments : []),
  "/repos/{owner}/{repo}/pulls/{pull_number}/reviews": (number) => (number === 261 ? reviews : []),
  "/repos/{owner}/{repo}/releases": () => [release(1, "v1"), release(2, "untagged")],
};
// The repos of three other owners have one issue each, and no more. `team/broken` has no git repo.
const small = [
  ["team/site", false], ["team/secret", true], ["team/broken", true], ["team/.github", false],
  ["octocat/diary", true], ["octocat/blog", false], ["mona/tool", false],
].map(([full_name, isPrivate], at) => ({
  ...project, id: 20 + at, name: full_name.split("/")[1], full_name, html_url: `${web}/${full_name}`, private: isPrivate,
}));
const ownedBy = (login) => small.filter((it) => it.full_name.startsWith(`${login}/`));

/** The pattern in the description that a path has, and what makes its response. */
function route(whole) {
  const path = whole.replace("/api/v3", "").replace("/repositories/9", "/repos/acme/app");
  const [, kind, owner, name] = path.split("/");
  if (path === "/user") return [path, () => user];
  if (path === "/user/repos") return [path, () => ownedBy(user.login)];
  if (path === "/orgs/team/repos") return ["/orgs/{org}/repos", () => ownedBy(owner)];
  if (kind === "users") return ["/users/{username}/repos", () => ownedBy(owner).filter((it) => !it.private)];
  const general = path.replace(`/repos/${owner}/${name}`, "/repos/{owner}/{repo}");
  const pattern = Object.keys(routes).find((it) => it.replace(/\{\w+_number\}/, "0") === general.replace(/\d+/, "0"));
  if (kind !== "repos" || owner === "acme") return [pattern, () => routes[pattern](Number(general.match(/\d+/)))];
  return [pattern, () => (pattern.endsWith("/issues") ? [{ ...issues[199], number: 1, title: `In ${name}` }] : [])];
}

const limits = [
  [403, { "x-ratelimit-remaining": "0", "x-ratelimit-reset": `${Math.floor(Date.now() / 1000)}` }],
  [429, { "retry-after": "1" }],
];
let isStalling = true;

function serve(request, response, url) {
  const json = (status, body, headers) => response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
  if (url.pathname === "/seen") return json(200, seen);
  if (url.pathname === "/go-on") return json(200, (isStalling = false));
  const basic = `Basic ${btoa(`x-access-token:${TOKEN}`)}`;
  if (![`token ${TOKEN}`, basic].includes(request.headers.authorization)) return json(401, { message: "Bad credentials" });
  if (url.pathname.includes(".git/")) return git(request, response, url);
  if (url.pathname.endsWith("/picture") && isStalling) return seen.stalls++;
  if (/\/picture$|\/releases\/assets\/1$/.test(url.pathname) && request.headers.accept === "application/octet-stream") {
    return response.writeHead(302, { location: `${storage}${url.pathname}?signature=1` }).end();
  }
  const [pattern, respond] = route(url.pathname);
  if (!pattern) return json(404, { message: "Not Found" });
  if (url.pathname.endsWith("/app/labels") && seen.waits < limits.length) {
    const [status, headers] = limits[seen.waits++];
    return json(status, { message: "API rate limit exceeded" }, headers);
  }
  const operation = spec.paths[pattern].get;
  const query = Object.fromEntries(url.searchParams);
  for (const [name, value] of Object.entries(query)) {
    const parameter = operation.parameters?.map(follow).find((it) => it.in === "query" && it.name === name);
    if (!parameter || parameter.schema.enum?.includes(value) === false) throw new Error(`it takes no ${name}=${value}`);
  }
  let body = respond();
  const headers = {};
  if (Array.isArray(body)) {
    const [page, size] = [Number(query.page ?? 1), Math.min(Number(query.per_page ?? 30), pattern.endsWith("/repos") ? 3 : 100)];
    if (page > 2) return json(422, { message: "Pagination with the page parameter is not supported for large datasets" });
    body = body.filter((it) => !query.since || it.updated_at >= query.since);
    url.searchParams.set("page", page + 1);
    if (body.length > page * size) headers.link = `<${url.href.replace("/repos/acme/app", "/repositories/9")}>; rel="next"`;
    body = body.slice((page - 1) * size, page * size);
  }
  const { schema } = operation.responses[200].content["application/json"];
  body = complete(schema, body);
  const isValid = ajv.getSchema(`github${(schema.items ?? schema.oneOf?.at(-1) ?? schema).$ref}`);
  if (![body].flat().every((item) => isValid(item))) throw new Error(ajv.errorsText(isValid.errors));
  json(200, body, headers);
}

function git(request, response, url) {
  const env = {
    PATH: process.env.PATH, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: "1", PATH_INFO: url.pathname, QUERY_STRING: url.search.slice(1),
    REQUEST_METHOD: request.method, CONTENT_TYPE: request.headers["content-type"] ?? "", HTTP_CONTENT_ENCODING: request.headers["content-encoding"] ?? "",
  };
  const backend = spawn("git", ["http-backend"], { env });
  const chunks = [];
  request.pipe(backend.stdin);
  backend.stdout.on("data", (chunk) => chunks.push(chunk)).on("end", () => {
    const output = Buffer.concat(chunks);
    const end = output.indexOf("\r\n\r\n");
    if (output.subarray(0, end).includes("Status: 404")) return response.writeHead(404).end();
    response.writeHead(200, { "content-type": output.subarray(0, end).toString().match(/Content-Type: (.*)/)[1] }).end(output.subarray(end + 4));
  });
}

console.log(web);
