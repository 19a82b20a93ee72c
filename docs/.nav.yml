# The site's navigation. A new page needs no entry: a pattern takes it, or it is added at the end.
nav:
  - Home: index.md
  - First steps:
      - tutorial.md
      - examples/standard_library.md
      - notebooks.md
      - command-line.md
      - powergraph.md
  - Writing programs: [programs.md, compiling.md, update-functions.md, engines.md, changing.md]
  - Toolkits: [toolkits.md, toolkits/analytics.md, "toolkits/*.md"]
  - Files: [formats.md, "formats/*.md", saving.md]
  - Many ranks: [clusters.md, partitioning.md]
  - Performance: [performance.md, "results/*.md"]
  - Reference: [api.md, "reference/*.md", glossary.md, bibliography.md, Examples: ["examples/**/*.md"]]
  - Development: [architecture.md, contributing.md]
append_unmatched: true
