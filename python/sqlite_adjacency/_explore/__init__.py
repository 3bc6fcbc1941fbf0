"""The explorer: a page that draws a graph, and what answers its questions.

A `Survey` is what is worked out once. `Answers` reads the rest as the page asks for it, through
`server`, or all at once for a page that `saved` makes. The page's own files are in `web`.
"""

from .saved import Page, show

__all__ = ["Page", "show"]
