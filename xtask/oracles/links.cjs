// Says where each name of a JavaScript or TypeScript repo leads, by TypeScript 5. The format is in
// src/cross_check/links.rs.
const ts = require("typescript");
const { relative } = require("node:path");

/** @param {ts.Node} node */
const lineOf = (node) => node.getSourceFile().getLineAndCharacterOfPosition(node.getStart()).line + 1;
/** @param {string} path */
const isOurs = (path) => !/^\.\.|node_modules/.test(relative(".", path));
/** @param {ts.Node | undefined} node */
const isFunction = (node) => node !== undefined && (ts.isArrowFunction(node) || ts.isFunctionExpression(node));

/** @param {ts.Declaration} node */
function isSymbol(node) {
  if (ts.isVariableDeclaration(node)) {
    return isFunction(node.initializer) || ts.isSourceFile(node.parent.parent.parent);
  }
  if (ts.isPropertyAccessExpression(node)) {
    return ts.isBinaryExpression(node.parent) && isFunction(node.parent.right);
  }
  const isLocal = ts.findAncestor(node.parent, ts.isFunctionLike) !== undefined;
  const isMember = ts.isPropertyDeclaration(node) || ts.isPropertyAssignment(node)
    ? isFunction(node.initializer)
    : ts.isMethodDeclaration(node) || ts.isMethodSignature(node) || ts.isAccessor(node);
  const kinds = [ts.isFunctionDeclaration, ts.isClassDeclaration, ts.isInterfaceDeclaration, ts.isTypeAliasDeclaration,
    ts.isEnumDeclaration, ts.isEnumMember, ts.isModuleDeclaration];
  return (isMember && (!isLocal || ts.isClassLike(node.parent))) || kinds.some((is) => is(node));
}

/**
 * TypeScript stops at `exports.a = b` and at `const { a } = await import(…)`, and so does not say what they lead to.
 * @param {ts.Declaration} node
 */
function isPassedOn(node) {
  const statement = ts.findAncestor(node, ts.isStatement)?.getText() ?? "";
  const isExport = /^(var \w+ = )?(module\.)?exports\b/.test(statement) && (ts.isBinaryExpression(node) || ts.isPropertyAccessExpression(node));
  return !isSymbol(node) && (isExport || (ts.isBindingElement(node) && statement.includes("await import(")));
}

/** @param {ts.TypeChecker} checker @param {ts.Symbol | undefined} symbol @returns {readonly ts.Declaration[]} */
function declarations(checker, symbol) {
  const real = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  return (real?.declarations ?? []).flatMap((each) =>
    ts.isShorthandPropertyAssignment(each) ? [each, ...declarations(checker, checker.getShorthandAssignmentValueSymbol(each))] : [each]);
}

/** @param {string[]} extensions @param {(path: string) => boolean} isHidden */
function report(extensions, isHidden) {
  const paths = ts.sys.readDirectory(".", extensions, ["**/node_modules"]);
  const own = ts.getParsedCommandLineOfConfigFile("tsconfig.json", {}, { ...ts.sys, onUnRecoverableConfigFileDiagnostic() {} });
  const options = { ...own?.options, allowJs: true, checkJs: true, noEmit: true, jsx: ts.JsxEmit.Preserve, target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.Preserve, moduleResolution: ts.ModuleResolutionKind.Bundler, maxNodeModuleJsDepth: 9 };
  const host = ts.createCompilerHost(options);
  host.fileExists = (path) => !isHidden(path) && ts.sys.fileExists(path);
  const program = ts.createProgram(paths, options, host);
  const checker = program.getTypeChecker();
  /** @param {ts.Node} node */
  const visit = (node) => {
    if (ts.isIdentifier(node) || ts.isPrivateIdentifier(node)) {
      const all = declarations(checker, checker.getSymbolAtLocation(node));
      const named = all.map((each) => ({ each, name: ts.getNameOfDeclaration(each) ?? each }));
      const targets = named.filter(({ each }) => isSymbol(each) && isOurs(each.getSourceFile().fileName));
      const places = targets.map(({ name }) => `${relative(".", name.getSourceFile().fileName)}:${lineOf(name)}`);
      if (all.length > 0 && !["exports", "module"].includes(node.text) && !all.some(isPassedOn) && targets.every(({ name }) => name !== node)) {
        console.log([relative(".", node.getSourceFile().fileName), lineOf(node), node.text, ...(places.length ? places : "-")].join("\t"));
      }
    }
    ts.forEachChild(node, visit);
  };
  paths.map((path) => program.getSourceFile(path)).forEach((file) => file && visit(file));
}

report([".ts", ".tsx", ".mts", ".cts"], () => false);
// A JavaScript package's own declaration files would stand in for its code.
report([".js", ".jsx", ".mjs", ".cjs"], (path) => isOurs(path) && /\.d\.m?ts$/.test(path));
