import com.sun.source.tree.*;
import com.sun.source.util.*;
import java.io.IOException;
import java.nio.file.*;
import java.util.*;
import java.util.regex.*;
import javax.lang.model.element.*;
import javax.lang.model.type.TypeKind;
import javax.tools.*;

/** Says where each name of a Java repo leads, by javac. The format is in src/cross_check/links.rs. */
class Links extends TreePathScanner<Void, Void> {
  record Use(String place, Element element) {}

  static final Map<Element, String> definitions = new HashMap<>();
  static final List<Use> uses = new ArrayList<>();
  final Trees trees;
  final CompilationUnitTree unit;
  final String text;
  final Path path;

  Links(Trees trees, CompilationUnitTree unit) throws IOException {
    this.trees = trees;
    this.unit = unit;
    text = unit.getSourceFile().getCharContent(true).toString();
    path = Path.of(unit.getSourceFile().getName()).normalize();
  }

  public static void main(String[] arguments) throws IOException {
    JavaCompiler compiler = ToolProvider.getSystemJavaCompiler();
    List<Path> paths = Files.walk(Path.of(".")).filter(each -> each.toString().matches(".*/\\w+\\.java")).toList();
    var sources = compiler.getStandardFileManager(null, null, null).getJavaFileObjectsFromPaths(paths);
    var options = List.of("-proc:none", "-XDshould-stop.ifError=FLOW", "-Xmaxerrs", "1000000");
    JavacTask task = (JavacTask) compiler.getTask(null, null, problem -> {}, options, null, sources);
    var units = task.parse();
    task.analyze();
    for (CompilationUnitTree unit : units) {
      new Links(Trees.instance(task), unit).scan(unit, null);
    }
    uses.forEach(use -> System.out.println(use.place + "\t" + definitions.getOrDefault(use.element, "-")));
  }

  @Override
  public Void scan(Tree tree, Void unused) {
    if (tree == null) {
      return null;
    }
    Element element = trees.getElement(new TreePath(getCurrentPath(), tree));
    boolean isKnown = element != null && element.asType().getKind() != TypeKind.ERROR;
    if (tree instanceof ClassTree type) {
      define(element, tree, type.getModifiers());
    } else if (tree instanceof MethodTree method) {
      define(element, tree, method.getModifiers());
    } else if (tree instanceof VariableTree field && isKnown && element.getModifiers().containsAll(Set.of(Modifier.STATIC, Modifier.FINAL))) {
      define(element, tree, field.getModifiers());
    } else if (isKnown && (tree instanceof IdentifierTree || tree instanceof MemberSelectTree || tree instanceof MemberReferenceTree)) {
      Element named = element.getKind() == ElementKind.CONSTRUCTOR ? element.getEnclosingElement() : element;
      String name = named.getSimpleName().toString();
      int start = end(tree) - name.length();
      if (text.startsWith(name, start)) {
        uses.add(new Use(path + "\t" + unit.getLineMap().getLineNumber(start) + "\t" + name, named));
      }
    }
    return super.scan(tree, null);
  }

  void define(Element element, Tree tree, Tree modifiers) {
    int start = Math.max(end(modifiers), (int) trees.getSourcePositions().getStartPosition(unit, tree));
    Matcher name = Pattern.compile("(?<![\\w$])" + Pattern.quote(element == null ? "" : element.getSimpleName().toString()) + "(?![\\w$])").matcher(text);
    if (element != null && start >= 0 && end(tree) > 0 && name.find(start)) {
      definitions.put(element, path + ":" + unit.getLineMap().getLineNumber(name.start()));
    }
  }

  int end(Tree tree) {
    return (int) trees.getSourcePositions().getEndPosition(unit, tree);
  }
}
