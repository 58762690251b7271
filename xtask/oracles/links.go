// Says where each name of a Go repo leads, by go/types. The format is in src/cross_check/links.rs.
package main

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

var files = token.NewFileSet()

func main() {
	root, _ := os.Getwd()
	packages := map[string][]*ast.File{}
	filepath.WalkDir(root, func(path string, entry fs.DirEntry, _ error) error {
		if builds, _ := build.Default.MatchFile(filepath.Dir(path), entry.Name()); builds && strings.HasSuffix(path, ".go") {
			if file, err := parser.ParseFile(files, path, nil, 0); err == nil {
				key := filepath.Dir(path) + " " + file.Name.Name
				packages[key] = append(packages[key], file)
			}
		}
		return nil
	})
	config := types.Config{Importer: importer.ForCompiler(files, "source", nil), Error: func(error) {}}
	for key, members := range packages {
		info := types.Info{Uses: map[*ast.Ident]types.Object{}}
		config.Check(key, files, members, &info)
		for name, object := range info.Uses {
			here, there := files.Position(name.Pos()), files.Position(object.Pos())
			target := "-"
			if path, isOurs := strings.CutPrefix(there.Filename, root+"/"); isOurs && isSymbol(object) {
				target = fmt.Sprintf("%s:%d", path, there.Line)
			}
			fmt.Printf("%s\t%d\t%s\t%s\n", strings.TrimPrefix(here.Filename, root+"/"), here.Line, name.Name, target)
		}
	}
}

func isSymbol(object types.Object) bool {
	switch object.(type) {
	case *types.Func:
		return true
	case *types.TypeName:
		_, isParameter := object.Type().(*types.TypeParam)
		return !isParameter
	default:
		return object.Pkg() != nil && object.Parent() == object.Pkg().Scope()
	}
}
