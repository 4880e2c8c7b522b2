"""A MkDocs hook: pages marked `<!-- run -->` get fresh output, and tutorials a notebook."""

import posixpath
from functools import cache

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from notebooks import run
from pages import RUN, runs_at_build

# `mkdocs serve` then runs only the page that changed.
_run = cache(run)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def put(uri: str, content: str | bytes) -> None:
        if saved := files.get_file_from_path(uri):
            files.remove(saved)
        files.append(File.generated(config, uri, content=content))

    for page in files.documentation_pages():
        if not runs_at_build(page.content_string):
            continue
        result = _run(page.content_string, page.src_uri)
        folder, link = posixpath.dirname(page.src_uri), ""
        for path, picture in result.pictures.items():
            put(posixpath.normpath(posixpath.join(folder, path)), picture)
        if folder == "tutorials":
            put(f"{folder}/{page.name}.ipynb", result.notebook)
            link = f'\n[Download as a notebook]({page.name}.ipynb){{ .md-button download="" }}\n'
        page.content_string = result.markdown.replace(RUN, link)
    return files
