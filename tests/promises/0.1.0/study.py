from relay_opt import studies

study = studies.sweep_study(methods=["m4", "cantelli"], snr_target_db=[12], channels=20)
studies.run(study, "from-python")

results = studies.load("from-python")
print(len(results.served(results.study.points[0], "m4")), "of 20 channels served")
