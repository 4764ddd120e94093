"""``python -m tailforge`` is the command line."""

from ._cli.main import main

raise SystemExit(main())
