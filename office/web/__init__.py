"""The office's HTTP API and the dispatcher's board. `docs/dispatching.md` describes them."""

from office.web._serve import serve as serve
