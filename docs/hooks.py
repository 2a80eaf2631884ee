"""MkDocs hooks that add the changelog and the examples, which lie outside docs/, to the site."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in (ROOT / "CHANGELOG.md", *ROOT.glob("examples/*.*")):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the repository. On the site, docs/ and the files above it share one folder."""
    return markdown.replace("](docs/" if page.file.src_uri == "CHANGELOG.md" else "](../", "](")
