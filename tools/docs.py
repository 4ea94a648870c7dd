"""Build the website from nbs/ and _quarto.yml: `python tools/docs.py [FOLDER]`.

Pages show the outputs that the notebooks have stored. Only `show_doc` is run afresh.
smalldocs renders them, so Quarto is not needed.
"""

import ast
import base64
import io
import re
import shutil
import sys
import tempfile
from html import escape
from pathlib import Path

import nbformat
import smalldocs.layout
import yaml
from api_page import show_doc
from nbformat.v4 import new_markdown_cell, new_output, new_raw_cell
from notebooks import ROOT, alt_text, code_of, directives, module_of, notebooks, title_of
from PIL import Image
from smalldocs.site import build

NODE_MODULES = ROOT / "node_modules"


def is_reference(cell) -> bool:
    return cell.cell_type == "code" and code_of(cell).startswith("show_doc(")


def only_imports(nodes: list[ast.stmt]) -> bool:
    return all(
        only_imports(node.body)
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        else isinstance(node, ast.Import | ast.ImportFrom)
        for node in nodes
    )


def write_reference(nb) -> None:
    """Turn each `show_doc` cell into Markdown, from the package as it is today."""
    names = {}
    for i, cell in enumerate(nb.cells):
        statements = ast.parse(code_of(cell)).body if cell.cell_type == "code" else []
        if is_reference(cell):
            texts = (show_doc(statement.value, names) for statement in statements)
            nb.cells[i] = new_markdown_cell("\n\n".join(texts))
        elif "export" in directives(cell) or only_imports(statements):
            exec("\n".join(map(ast.unparse, statements)), names)


def picture(png: str, alt: str) -> str:
    """A plot at 110 pixels to the inch, so that its text has one size on every page."""
    image = Image.open(io.BytesIO(base64.b64decode(png)))
    width = round(110 * image.width / image.info.get("dpi", [110])[0])
    return f'<img src="data:image/png;base64,{png}" width="{width}" alt="{escape(alt)}">'


def fitted(output, alt: str):
    """Size a plot, and let a long message wrap. Text in columns scrolls instead."""
    data = output.get("data") or {"text/plain": output.get("text", "")}
    if "image/png" in data:
        html = picture(data["image/png"], alt)
    elif data.keys() == {"text/plain"} and "  " not in data["text/plain"]:
        html = (
            f'<pre class="message"><code>{escape(data["text/plain"].rstrip())}</code></pre>'
        )
    else:
        return output
    return new_output("display_data", {"text/html": html})


def shown(cell, module: str | None) -> list:
    """The cells that stand for `cell` on its page."""
    marks = directives(cell)
    if marks.keys() & {"hide", "default_exp"}:
        return []
    if cell.cell_type == "code" and marks.keys() & {"export", "exporti"}:
        cell.source = code_of(cell)
        if only_imports(ast.parse(cell.source).body):
            cell.source = f"#| code-fold: true\n#| code-summary: Imports\n{cell.source}"
            return [cell]
        opening = new_markdown_cell(f':::: {{.exported data-module="{module}"}}')
        return [opening, cell, new_markdown_cell("::::")]
    if cell.cell_type == "code":
        cell.outputs = [fitted(output, alt_text(cell)) for output in cell.outputs]
    return [cell]


def page(path: Path):
    """A notebook as Quarto expects one: with front matter, and no nbdev directive."""
    nb = nbformat.read(path, 4)
    if any(map(is_reference, nb.cells)):
        write_reference(nb)
    module = module_of(nb)
    front, nb.cells[0].source = title_of(nb)
    body = [part for cell in nb.cells for part in shown(cell, module)]
    for cell in body:  # on the site, CONTRIBUTING.md stands beside the home page
        cell.source = cell.source.replace("../CONTRIBUTING.md", "CONTRIBUTING.md")
    nb.cells = [new_raw_cell(f"---\n{yaml.safe_dump(front)}---"), *body]
    return nb


def stage(folder: Path) -> None:
    """Lay out a Quarto project in `folder`, with what nbs/ holds at its top."""
    shutil.copytree(ROOT / "nbs", folder, ignore=shutil.ignore_patterns(".*", "*.ipynb"))
    shutil.copytree(ROOT / "site", folder / "site")
    for path in notebooks():
        nbformat.write(page(path), folder / path.relative_to(ROOT / "nbs"))

    contributing = (ROOT / "CONTRIBUTING.md").read_text("utf-8").replace("](nbs/", "](")
    contributing = re.sub(r"\A# (.*)", r"---\ntitle: \1\n---", contributing)
    (folder / "CONTRIBUTING.md").write_text(contributing, "utf-8")
    config = (ROOT / "_quarto.yml").read_text("utf-8").replace("nbs/", "")
    (folder / "_quarto.yml").write_text(config, "utf-8")


def make_self_contained(site: Path) -> None:
    """Copy in KaTeX and the fonts, and let search work on pages opened from disk."""
    katex = site / "site_libs/katex"
    (katex / "contrib").mkdir(parents=True)
    for name in ("katex.min.css", "katex.min.js", "contrib/auto-render.min.js"):
        shutil.copy(NODE_MODULES / "katex/dist" / name, katex / name)
    shutil.copy(NODE_MODULES / "katex/LICENSE", katex)
    old_formats = shutil.ignore_patterns("*.ttf", "*.woff")
    shutil.copytree(NODE_MODULES / "katex/dist/fonts", katex / "fonts", ignore=old_formats)

    fonts = site / "site/fonts"
    fonts.mkdir()
    for name in re.findall(
        r"url\(fonts/(.*?)\)", (ROOT / "site/styles.css").read_text("utf-8")
    ):
        (font,) = NODE_MODULES.glob(f"@fontsource-variable/*/files/{name}")
        shutil.copy(font, fonts)
        shutil.copy(font.parents[1] / "LICENSE", fonts / f"{font.parents[1].name}.LICENSE")

    index = (site / "search.json").read_text("utf-8")
    (site / "search.json.js").write_text(f"window.searchIndex = {index};", "utf-8")
    shutil.copy(ROOT / "site/site.js", site / "site")
    for path in site.rglob("*.html"):
        up = "../" * (len(path.relative_to(site).parts) - 1)
        html = path.read_text("utf-8").replace(
            smalldocs.layout.KATEX, f"{up}site_libs/katex"
        )
        script = f'<script src="{up}site/site.js"></script></head>'
        path.write_text(html.replace("</head>", script, 1), "utf-8")


def main(out: Path) -> int:
    if out.exists() and any(out.iterdir()) and not (out / "site_libs").is_dir():
        sys.exit(f"{out} holds something other than a built site; name another folder.")
    with tempfile.TemporaryDirectory() as scratch:
        stage(project := Path(scratch, "project"))
        site = build(project, quiet=True)
        make_self_contained(site.out)
        shutil.rmtree(out, ignore_errors=True)
        shutil.move(site.out, out)
    for warning in site.warnings:
        print("error:", warning, file=sys.stderr)
    print(f"Wrote {len(site.pages)} pages. Open {out / 'index.html'}")
    return 1 if site.warnings else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "_docs"))
