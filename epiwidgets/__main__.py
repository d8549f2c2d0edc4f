from epiwidgets.cli import main

raise SystemExit(main())
