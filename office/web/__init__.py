"""The office's HTTP API and the dispatcher's board. `docs/dispatching.md` describes them."""
