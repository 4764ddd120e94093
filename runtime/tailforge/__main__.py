"""``python -m tailforge`` is the command line."""

from ._io.cli.main import main

raise SystemExit(main())
