"""``python -m halofly``, as torchrun starts it."""

from halofly.cli import main

raise SystemExit(main())
