# JupyterLab Launcher tiles. Each copies a notebook into the reader's folder, under a name that is free.
# The lessons are put under epiwidgets/lessons when the package is built; see pyproject.toml.
- title: New model
  description: Type a model and get a live plot
  source: epiwidgets/new-model.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 1 Start here
  description: Your first epidemic model
  source: epiwidgets/lessons/01-start-here.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 2 Thresholds
  description: Thresholds and stability
  source: epiwidgets/lessons/02-thresholds-and-stability.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 3 Stiffness
  description: When a solver gives impossible answers
  source: epiwidgets/lessons/03-stiffness.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 4 Adaptive behaviour
  description: People who weigh contacts against risk
  source: epiwidgets/lessons/04-adaptive-behaviour.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 5 Relapse
  description: Relapse and bifurcations
  source: epiwidgets/lessons/05-relapse-and-bifurcations.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 6 Renewal equations
  description: From a histogram to stability maps
  source: epiwidgets/lessons/06-renewal-equations.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 7 Symmetries
  description: Models with exact solutions
  source: epiwidgets/lessons/07-symmetries.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 8 Fitting an outbreak
  description: A model fitted to data
  source: epiwidgets/lessons/08-fitting-an-outbreak.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 9 Crystal programs
  description: Programs in the Crystal language
  source: epiwidgets/lessons/09-crystal-programs.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 10 Who infects whom
  description: Ages, contact matrices and towns
  source: epiwidgets/lessons/10-who-infects-whom.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 11 Interventions
  description: Lockdowns, late news and campaigns
  source: epiwidgets/lessons/11-interventions.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 12 The best policy
  description: A planner, and people who choose
  source: epiwidgets/lessons/12-the-best-policy.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 13 Cycles and seasons
  description: Why epidemics come back
  source: epiwidgets/lessons/13-cycles-and-seasons.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 14 Chance
  description: Outbreaks that fizzle, and diseases that fade out
  source: epiwidgets/lessons/14-chance.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
- title: 15 Is it growing?
  description: Rt from counts, and a forecast that says how sure it is
  source: epiwidgets/lessons/15-is-it-growing.ipynb
  type: notebook
  catalog: Epidemic models
  icon: epiwidgets/icon.svg
