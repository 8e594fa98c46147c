"""How a page is written: as text, HTML, Markdown or LaTeX."""
