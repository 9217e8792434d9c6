# Rescore each kind of input with no weights, with a model of the right domain and of the wrong one; then tune on all of
# dev and on small samples of it. NEURAL=MODEL adds a transformer. See docs/results/defaults.md.
include recipes/common.mk
$(needs-data)
.SECONDEXPANSION:
MAKEFLAGS += $(two-at-once)
PARALLEL := --jobs $(or $(JOBS),1)

SPEECH := $(DATA)/librispeech

# Of each input: dev and its references, test and its references, and the flags that read it and count its errors.
files.whisper := $(addprefix $(DATA)/whisper-nbest/,dev.jsonl.xz dev.text test.jsonl.xz test.text)
files.earnings := - - $(DATA)/whisper-nbest/earnings22.jsonl.xz $(DATA)/ctc/earnings22.text
files.espnet := $(addprefix $(DATA)/espnet-nbest/,dev_other.jsonl.xz dev_other.text test_other.jsonl.xz test_other.text)
files.kaldi := $(EXP)/dev.lat.gz $(SPEECH)/dev/text $(EXP)/test.lat.gz $(SPEECH)/test/text
files.sphinx := $(addprefix $(SPEECH)/,dev/lattices dev/text test/lattices test/text)
files.ctc := $(DATA)/ctc/dev.npz $(SPEECH)/dev/text $(DATA)/ctc/test.npz $(SPEECH)/test/text
reading.sphinx := --word-map $(SPEECH)/word-map.tsv
reading.ctc := --tokens $(DATA)/ctc/tokens.txt
counting.whisper := --normalize english
counting.earnings := --normalize english
old.kaldi := $(EXP)/old.lm
# What makes the first pass that the defaults fall back on.
own.kaldi := --lm-scale 10 --word-penalty 5
own.sphinx := --lm-from-posteriors

dev = $(wordlist 1,2,$(files.$(1)))
test = $(word 3,$(files.$(1)))
flags = $(reading.$(1)) $(addprefix --subtract-lm ,$(old.$(1)))
TUNED := $(filter-out earnings,$(inputs.names))

$(EXP)/books.lm: $(DATA)/books/train.txt.xz
	$(LLM) train ngram $< --order 4 -o $@

$(EXP)/calls.lm: $(DATA)/earnings21/train.txt.xz
	$(LLM) normalize $< | $(LLM) train ngram - --order 3 -o $@

$(EXP)/old.lm: $(DATA)/kaldi/old.arpa.xz
	$(LLM) convert $< -o $@

$(EXP)/test.lat.gz: $(DATA)/kaldi/lat.1.gz $(DATA)/kaldi/words.txt.xz
	xz -dc $(word 2,$^) > $@.words.txt
	cat $< > $@

# Only test came as Kaldi's archive. Dev is made in the same way.
$(EXP)/dev.lat.gz: $(SPEECH)/dev/lattices $(EXP)/old.lm
	$(LLM) score $< $(reading.sphinx) --lm $(word 2,$^) --lm-scale 9 $(PARALLEL) -o $(EXP)/dev-scored
	$(LLM) determinize $(EXP)/dev-scored --beam 7 $(PARALLEL) -o $(EXP)/dev-determinized
	$(LLM) export $(EXP)/dev-determinized --format kaldi $(PARALLEL) -o $@

$(EXP)/%-first-pass.hyp: $$(call test,$$*)
	$(LLM) best $< $(reading.$*) $(own.$*) $(PARALLEL) -o $@

# $(call untuned,ROW,N-GRAM,MORE FLAGS)
define untuned
$$(EXP)/%-$(1).hyp: $$$$(call test,$$$$*) $$(EXP)/$(2).lm $$$$(old.$$$$*)
	$$(TIMED) $$(LLM) rescore $$< $$(call flags,$$*) --lm $$(word 2,$$^) $(3) $$(PARALLEL) -o $$@
endef
$(foreach model,books calls,$(eval $(call untuned,$(model),$(model))))
$(foreach model,books calls,$(eval $(call untuned,$(model)+transformer,$(model),--lm $(NEURAL))))

$(TUNED:%=$(EXP)/%.toml): $(EXP)/%.toml: $$(call dev,$$*) $(EXP)/books.lm $$(old.$$*)
	$(LLM) tune $< --ref $(word 2,$^) $(call flags,$*) $(counting.$*) --lm $(EXP)/books.lm $(PARALLEL) -o $@

$(EXP)/%-tuned.hyp: $$(call test,$$*) $(EXP)/%.toml
	$(TIMED) $(LLM) rescore $< $(reading.$*) --weights $(word 2,$^) $(PARALLEL) -o $@

$(EXP)/%.samples: $$(files.$$*) $(EXP)/books.lm $$(old.$$*) $(samples.file)
	$(PY) recipes/defaults/samples.py $* $(files.$*) --lm $(EXP)/books.lm $(call flags,$*) $(counting.$*) $(samples.flags) -o $@

$(EXP)/samples.tsv: $(TUNED:%=$(EXP)/%.samples)
	awk 'NR == 1 || FNR > 1' $^ > $@

with-transformer = $(if $(NEURAL),$(if $(filter ctc,$(1)),,books+transformer) $(if $(filter earnings,$(1)),calls+transformer))
rows = $(addprefix $(1)-,first-pass books calls $(if $(filter $(1),$(TUNED)),tuned) $(call with-transformer,$(1)))
hypotheses = $(addsuffix .hyp,$(addprefix $(EXP)/,$(call rows,$(1))))

$(inputs.names:%=$(EXP)/%.tsv): $(EXP)/%.tsv: $$(call hypotheses,$$*) $(call remembered,neural,$(NEURAL))
	$(RESULTS) --ref $(lastword $(files.$*)) $(counting.$*) --baseline $*-first-pass $(call rows,$*)

$(EXP)/results.tsv: $(inputs.names:%=$(EXP)/%.tsv)
	awk 'NR == 1 || FNR > 1' $^ > $@

$(EXP)/report.html: $(EXP)/results.tsv $(EXP)/samples.tsv
	$(LLM) report --title "Default weights" --table "Test, with p-values against the first pass=$<" \
	  --table "Tuned on small samples of dev=$(word 2,$^)" -o $@
