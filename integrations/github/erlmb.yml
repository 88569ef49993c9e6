# Copy this file to .github/workflows/, and replace ERLMB_GIT_URL.
name: erlmb

on: pull_request

permissions:
  contents: read
  pull-requests: write

concurrency:
  group: erlmb-${{ github.ref }}
  cancel-in-progress: true

jobs:
  erlmb:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # erlmb diff needs the history
          persist-credentials: false

      - name: Install erlmb
        id: install
        working-directory: ${{ runner.temp }}
        run: |
          sudo apt-get update
          sudo apt-get install -y libz3-dev pkg-config
          rustup toolchain install stable --profile minimal
          cargo +stable install --locked --git ERLMB_GIT_URL erlmb

      - name: Check
        run: erlmb check --format github

      - name: Compare with the base branch
        id: diff
        if: ${{ !cancelled() && steps.install.outcome == 'success' }}
        run: erlmb diff "origin/$GITHUB_BASE_REF" --format markdown > "$RUNNER_TEMP/erlmb.md"

      - name: Write the summary
        if: ${{ !cancelled() && steps.diff.outcome != 'skipped' }}
        run: cat "$RUNNER_TEMP/erlmb.md" >> "$GITHUB_STEP_SUMMARY"

      # The token of a pull request from a fork cannot write.
      - name: Comment on the pull request
        if: ${{ !cancelled() && steps.diff.outcome != 'skipped' && github.event.pull_request.head.repo.full_name == github.repository }}
        working-directory: ${{ runner.temp }}
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
        run: |
          [ -s erlmb.md ] || exit 0
          # The marker finds the comment of an earlier run. A comment holds at most 65,536 characters.
          { echo '<!-- erlmb -->'; head -c 65000 erlmb.md; } > comment.md
          issues="repos/$GITHUB_REPOSITORY/issues"
          ours='.[] | select(.user.login == "github-actions[bot]" and (.body | startswith("<!-- erlmb -->"))) | .id'
          id=$(gh api --paginate "$issues/$NUMBER/comments" --jq "$ours" | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" --field body=@comment.md
          else
            gh api --silent --method POST "$issues/$NUMBER/comments" --field body=@comment.md
          fi
