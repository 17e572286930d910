# Families with narrow members, free constants and hard edges, on which a ceiling is hardest to get
# right. Each has its keyholes, as ranges of zeta from the origin, and its changes to the default config.
# Keep every digit: the lattice's error depends on where an edge falls between two nodes.
two keyholes, with every variable free:
  windows_km:
  - [2.293156924626034, 2.293818864435364]
  - [20.701697318309165, 20.705392974803395]
  settings:
    asteroid: {semimajor_axis_au: 1.0258882510982208, eccentricity: 0.5029847338254905}
    encounter: {km_per_a2: -4.817231264137573, sigma_km: 1.2810936389542447}
    variables:
      diameter_m:
        family: constant
        value: [395.43420956970346, 410.70335789570385]
        reference: {value: 408.477043486515}
        support: [80, 900]
      slope_parameter:
        family: normal
        mean: [0.12325386604916942, 0.48008420797936513]
        sd: [0.057225610560100316, 0.36691711620113443]
        reference: {mean: 0.34707651563997644, sd: 0.223596746663044}
        support: [0.01, 0.6]
      geometric_albedo:
        family: uniform
        low: [0.39003893177842064, 0.42055869383160316]
        high: [0.4214661996885865, 0.45198596174176897]
        reference: {low: 0.39531876269143873, high: 0.43844121935024677}
        support: [0.02, 0.7]
      density_g_cm3:
        family: uniform
        low: [1.24448825617984, 1.5794391962576095]
        high: [1.682584811041011, 2.0175357511187806]
        reference: {low: 1.337615003806587, high: 1.8603295608407382}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: lognormal
        mean: [1.6180403039675948, 1.6180403039675948]
        sd: [0.005841939345948561, 0.010707039505095526]
        reference: {mean: 1.6180403039675948, sd: 0.009768826624984836}
        support: [1, 3.6]
      rotation_period_h:
        family: lognormal
        mean: [16.760468902364153, 33.27561949585613]
        sd: [2.085087478130851, 2.085087478130851]
        reference: {mean: 27.714402185635155, sd: 2.085087478130851}
        support: [2, 40]
      cos_obliquity:
        family: bins
        frequencies:
        - [0.0, 1]
        - [0.3956445102418865, 0.891289020483773]
        reference:
          frequencies: [0.20871097951622694, 0.791289020483773]
two mixtures under a slight orbit error:
  windows_km:
  - [-212.27154725655237, -212.2685192706358]
  settings:
    asteroid: {semimajor_axis_au: 1.2826374268574385, eccentricity: 0.2898315751592563}
    encounter: {km_per_a2: 12.219572963989549, sigma_km: 0.07290069085996297}
    variables:
      diameter_m:
        family: mixture
        kernels:
        - family: uniform
          low: [436.80848368564625, 436.80848368564625]
          high: [437.19736438610664, 437.19736438610664]
          reference: {low: 436.80848368564625, high: 437.19736438610664}
        - family: normal
          mean: [217.69249394862138, 217.69249394862138]
          sd: [81.86054960193516, 81.86054960193516]
          reference: {mean: 217.69249394862138, sd: 81.86054960193516}
        weights:
        - [0.0, 0.265806184517564]
        - [0.41709690774121805, 1]
        reference:
          weights: [0.16580618451756396, 0.8341938154824361]
        support: [80, 900]
      slope_parameter:
        family: normal
        mean: [0.3330217165614243, 0.46178637726512123]
        sd: [0.01900116384920986, 0.0741882581289396]
        reference: {mean: 0.3409384866471968, sd: 0.027825315998185773}
        support: [0.01, 0.6]
      geometric_albedo:
        family: uniform
        low: [0.13064696416445692, 0.17785535923703782]
        high: [0.25293631434595, 0.3001447094185309]
        reference: {low: 0.16863021145681617, high: 0.28210631555969007}
        support: [0.02, 0.7]
      density_g_cm3:
        family: lognormal
        mean: [2.2827696006675797, 2.2827696006675797]
        sd: [0.009949720625062681, 0.009949720625062681]
        reference: {mean: 2.2827696006675797, sd: 0.009949720625062681}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [2.529290873980831, 3.034787026411269]
        reference: {value: 2.9010616082718745}
        support: [1, 3.6]
      rotation_period_h:
        family: mixture
        kernels:
        - family: lognormal
          mean: [9.14764430514185, 9.14764430514185]
          sd: [0.001057839738887363, 0.001057839738887363]
          reference: {mean: 9.14764430514185, sd: 0.001057839738887363}
        - family: normal
          mean: [26.25948421113509, 26.25948421113509]
          sd: [0.24868771776152715, 0.24868771776152715]
          reference: {mean: 26.25948421113509, sd: 0.24868771776152715}
        weights:
        - [0.0, 1]
        - [0.02739825233329261, 0.15479650466658523]
        reference:
          weights: [0.9452034953334147, 0.05479650466658522]
        support: [2, 40]
      cos_obliquity:
        family: normal
        mean: [-0.7880680462301786, -0.626204275673737]
        sd: [0.16800291038932946, 0.16800291038932946]
        reference: {mean: -0.6935728834362725, sd: 0.16800291038932946}
        support: [-1, 1]
a free constant and a uniform period, with bins:
  windows_km:
  - [-202.90886769989797, -202.90756573181366]
  settings:
    asteroid: {semimajor_axis_au: 1.6283177359395382, eccentricity: 0.2883286621728427}
    encounter: {km_per_a2: -19.977697823915786, sigma_km: 11.977720629988596}
    variables:
      diameter_m:
        family: constant
        value: [349.51114799914666, 349.51114799914666]
        reference: {value: 349.51114799914666}
        support: [80, 900]
      slope_parameter:
        family: normal
        mean: [0.11533677194998915, 0.35551807020646653]
        sd: [0.035512364594863115, 0.035512364594863115]
        reference: {mean: 0.1759519214200045, sd: 0.035512364594863115}
        support: [0.01, 0.6]
      geometric_albedo:
        family: normal
        mean: [0.41473509351935417, 0.41473509351935417]
        sd: [0.06481546153436502, 0.06481546153436502]
        reference: {mean: 0.41473509351935417, sd: 0.06481546153436502}
        support: [0.02, 0.7]
      density_g_cm3:
        family: lognormal
        mean: [1.6886132759883432, 2.0547560507742357]
        sd: [0.0013461018880567177, 0.0015739227014732796]
        reference: {mean: 1.9955881690953818, sd: 0.0014963433405350073}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [1.5357751674688835, 1.7631437331164521]
        reference: {value: 1.547137716827989}
        support: [1, 3.6]
      rotation_period_h:
        family: uniform
        low: [6.366740554605057, 11.42596116183032]
        high: [11.522732994022167, 16.58195360124743]
        reference: {low: 9.489751911189245, high: 15.630597358454875}
        support: [2, 40]
      cos_obliquity:
        family: bins
        frequencies:
        - [0.0, 1]
        - [0.4302094917536433, 1]
        reference:
          frequencies: [0.13958101649271334, 0.8604189835072866]
three keyholes without an orbit error:
  windows_km:
  - [20.099894180882295, 20.250129994147535]
  - [27.259650042085937, 27.342974604578544]
  - [50.30040672302053, 50.301632815259694]
  settings:
    asteroid: {semimajor_axis_au: 2.1412657505760944, eccentricity: 0.05245052349514148}
    encounter: {km_per_a2: -15.365702661187111, sigma_km: 0.0}
    variables:
      diameter_m:
        family: normal
        mean: [304.7643465161678, 339.4178617330167]
        sd: [0.008357772580809702, 0.03327611942295983]
        reference: {mean: 318.77099960575055, sd: 0.019303777783886138}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.34494347792248903, 0.34494347792248903]
        reference: {value: 0.34494347792248903}
        support: [0.01, 0.6]
      geometric_albedo:
        family: normal
        mean: [0.3409184758429043, 0.5191297453070522]
        sd: [0.00021618430018255532, 0.00021618430018255532]
        reference: {mean: 0.45346085733734287, sd: 0.00021618430018255532}
        support: [0.02, 0.7]
      density_g_cm3:
        family: lognormal
        mean: [1.5675547430522339, 1.5675547430522339]
        sd: [0.9189441138006239, 0.9189441138006239]
        reference: {mean: 1.5675547430522339, sd: 0.9189441138006239}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [2.527893196057991, 2.527893196057991]
        reference: {value: 2.527893196057991}
        support: [1, 3.6]
      rotation_period_h:
        family: constant
        value: [23.646196308358608, 27.223279964822986]
        reference: {value: 24.07577854720957}
        support: [2, 40]
      cos_obliquity:
        family: normal
        mean: [-0.06574817253869347, 0.05247881280150679]
        sd: [0.00016369999683221481, 0.0002649503117367911]
        reference: {mean: 0.045215492195842616, sd: 0.00020859061944094416}
        support: [-1, 1]
uniform diameter and slope under a wide orbit error:
  windows_km:
  - [-353.3001880239588, -353.19767321927264]
  settings:
    asteroid: {semimajor_axis_au: 1.9524500005092176, eccentricity: 0.06396293680308351}
    encounter: {km_per_a2: 27.77549390339812, sigma_km: 45.48039172039413}
    variables:
      diameter_m:
        family: uniform
        low: [123.85732124005142, 253.1156902325411]
        high: [536.226861423341, 665.4852304158308]
        reference: {low: 240.31047837158414, high: 538.7299276354153}
        support: [80, 900]
      slope_parameter:
        family: uniform
        low: [0.32501181888083486, 0.32866919265112654]
        high: [0.32874728210075244, 0.3324046558710441]
        reference: {low: 0.3253385072784824, high: 0.33031208392125583}
        support: [0.01, 0.6]
      geometric_albedo:
        family: normal
        mean: [0.12906485467669618, 0.1423804394835987]
        sd: [0.00027634921226805877, 0.00027634921226805877]
        reference: {mean: 0.13410474310409187, sd: 0.00027634921226805877}
        support: [0.02, 0.7]
      density_g_cm3:
        family: lognormal
        mean: [2.346816682164273, 2.554253635985824]
        sd: [0.0005747170219558041, 0.004146869982926797]
        reference: {mean: 2.428421822447551, sd: 0.0037458307011103576}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: normal
        mean: [1.7168246487771919, 1.7168246487771919]
        sd: [0.05432223885812354, 0.20662923023332938]
        reference: {mean: 1.7168246487771919, sd: 0.16600474202240634}
        support: [1, 3.6]
      rotation_period_h:
        family: constant
        value: [31.15776461956518, 33.19034147452402]
        reference: {value: 33.033255739904966}
        support: [2, 40]
      cos_obliquity:
        family: normal
        mean: [-0.7362728793407562, -0.7362728793407562]
        sd: [0.0012486189387178543, 0.0012486189387178543]
        reference: {mean: -0.7362728793407562, sd: 0.0012486189387178543}
        support: [-1, 1]
only the inertia and the bins have any spread:
  windows_km:
  - [172.01911438346508, 173.32559708639963]
  settings:
    asteroid: {semimajor_axis_au: 1.871805785190117, eccentricity: 0.6852250032060517}
    encounter: {km_per_a2: -30.404536636447585, sigma_km: 62.410368501526825}
    variables:
      diameter_m:
        family: constant
        value: [229.3767662193698, 273.27395877858953]
        reference: {value: 262.16155945762273}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.1031610472833212, 0.1031610472833212]
        reference: {value: 0.1031610472833212}
        support: [0.01, 0.6]
      geometric_albedo:
        family: constant
        value: [0.35657083757923136, 0.35657083757923136]
        reference: {value: 0.35657083757923136}
        support: [0.02, 0.7]
      density_g_cm3:
        family: constant
        value: [1.4788812497582995, 1.4788812497582995]
        reference: {value: 1.4788812497582995}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: uniform
        low: [1.1766972602405312, 1.423112379742397]
        high: [1.4478333018679994, 1.6942484213698652]
        reference: {low: 1.3678812939083562, high: 1.5711617140689689}
        support: [1, 3.6]
      rotation_period_h:
        family: constant
        value: [26.476755982007052, 26.476755982007052]
        reference: {value: 26.476755982007052}
        support: [2, 40]
      cos_obliquity:
        family: bins
        frequencies:
        - [0.3471797405837544, 0.7943594811675088]
        - [0.0, 0.4056405188324912]
        reference:
          frequencies: [0.6943594811675088, 0.3056405188324912]
three keyholes, with spread in the period and the bins only:
  windows_km:
  - [-66.86339218452132, -66.11116553342062]
  - [148.7943771031346, 149.7732851632104]
  - [154.2648866100661, 154.4991147585953]
  settings:
    asteroid: {semimajor_axis_au: 0.9986036273413437, eccentricity: 0.3159409666519492}
    encounter: {km_per_a2: -37.14937822215339, sigma_km: 0.0}
    variables:
      diameter_m:
        family: constant
        value: [226.56286877129364, 616.9099735954495]
        reference: {value: 330.2273353583979}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.1089612167167925, 0.355169390019233]
        reference: {value: 0.1593104594489398}
        support: [0.01, 0.6]
      geometric_albedo:
        family: constant
        value: [0.22005020992463656, 0.22005020992463656]
        reference: {value: 0.22005020992463656}
        support: [0.02, 0.7]
      density_g_cm3:
        family: constant
        value: [1.811879513905931, 3.8484592745530364]
        reference: {value: 2.687484072481026}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [1.6643774750026576, 1.6643774750026576]
        reference: {value: 1.6643774750026576}
        support: [1, 3.6]
      rotation_period_h:
        family: normal
        mean: [15.697834095668103, 15.697834095668103]
        sd: [6.1354403054438595, 51.22005762302937]
        reference: {mean: 15.697834095668103, sd: 8.799052815385707}
        support: [2, 40]
      cos_obliquity:
        family: bins
        frequencies:
        - [0.0, 0.7040789987377523]
        - [0.19796050063112383, 1]
        reference:
          frequencies: [0.6040789987377523, 0.39592100126224766]
three keyholes and a uniform density:
  windows_km:
  - [-268.7192342628028, -268.31375022102424]
  - [-218.59356507766384, -217.95501090689763]
  - [-60.771813606324315, -60.74489997422887]
  settings:
    asteroid: {semimajor_axis_au: 1.300370125692834, eccentricity: 0.5461516816998729}
    encounter: {km_per_a2: 60.88615946319922, sigma_km: 0.941885390623337}
    variables:
      diameter_m:
        family: constant
        value: [344.31038452840386, 344.31038452840386]
        reference: {value: 344.31038452840386}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.39732540887565226, 0.4810380494279417]
        reference: {value: 0.4695127937726179}
        support: [0.01, 0.6]
      geometric_albedo:
        family: constant
        value: [0.37279569034056687, 0.5473989522440826]
        reference: {value: 0.4462755051657186}
        support: [0.02, 0.7]
      density_g_cm3:
        family: uniform
        low: [1.2939376379516205, 1.7202500905829203]
        high: [1.8162401194574407, 2.2425525720887403]
        reference: {low: 1.7198714769176948, high: 2.053965089849127}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [1.5499574011813362, 1.5499574011813362]
        reference: {value: 1.5499574011813362}
        support: [1, 3.6]
      rotation_period_h:
        family: constant
        value: [27.39942739797054, 34.08359268336435]
        reference: {value: 28.971808522732793}
        support: [2, 40]
      cos_obliquity:
        family: bins
        frequencies:
        - [0.2654252159947231, 0.6308504319894461]
        - [0.12251867371470333, 0.34503734742940667]
        - [0.0, 1]
        reference:
          frequencies: [0.5308504319894461, 0.24503734742940667, 0.22411222058114724]
the hard edges of a fixed uniform obliquity:
  windows_km:
  - [-101.3236440381953, -101.11130695066085]
  settings:
    asteroid: {semimajor_axis_au: 1.0995093367009163, eccentricity: 0.07429861477740107}
    encounter: {km_per_a2: 7.215896633310577, sigma_km: 22.082842926796154}
    variables:
      diameter_m:
        family: constant
        value: [595.921435712523, 635.7458484654426]
        reference: {value: 598.8144739322036}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.20531923890322543, 0.4834717664776565]
        reference: {value: 0.3217265361080639}
        support: [0.01, 0.6]
      geometric_albedo:
        family: constant
        value: [0.520412388889125, 0.5235459590813787]
        reference: {value: 0.5210885021688898}
        support: [0.02, 0.7]
      density_g_cm3:
        family: constant
        value: [1.5648362237884577, 1.5648362237884577]
        reference: {value: 1.5648362237884577}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [1.7024264189974503, 3.097513188791397]
        reference: {value: 3.059558440854741}
        support: [1, 3.6]
      rotation_period_h:
        family: constant
        value: [23.405878043619907, 23.405878043619907]
        reference: {value: 23.405878043619907}
        support: [2, 40]
      cos_obliquity:
        family: uniform
        low: [-0.7906713004826174, -0.7906713004826174]
        high: [-0.7634549302196716, -0.7634549302196716]
        reference: {low: -0.7906713004826174, high: -0.7634549302196716}
        support: [-1, 1]
a uniform density without an orbit error:
  windows_km:
  - [-12.79870192405981, -12.795163813244631]
  settings:
    asteroid: {semimajor_axis_au: 0.9064784661896652, eccentricity: 0.603978736422941}
    encounter: {km_per_a2: -13.283102650606017, sigma_km: 0.0}
    variables:
      diameter_m:
        family: constant
        value: [321.83517745535687, 350.9128307277346]
        reference: {value: 333.19973582522465}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.39357886338889214, 0.39357886338889214]
        reference: {value: 0.39357886338889214}
        support: [0.01, 0.6]
      geometric_albedo:
        family: constant
        value: [0.13149895114830487, 0.13149895114830487]
        reference: {value: 0.13149895114830487}
        support: [0.02, 0.7]
      density_g_cm3:
        family: uniform
        low: [1.70875118410724, 2.1463975470586125]
        high: [2.237437102107675, 2.6750834650590476]
        reference: {low: 1.9127146227607172, high: 2.259743819246004}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [1.4248083472272375, 1.5824075331709355]
        reference: {value: 1.5403284039231058}
        support: [1, 3.6]
      rotation_period_h:
        family: constant
        value: [9.47832221044846, 30.691200749179636]
        reference: {value: 26.34631651264968}
        support: [2, 40]
      cos_obliquity:
        family: normal
        mean: [-0.780200996305514, -0.01311279217261152]
        sd: [0.6715006260638446, 0.6715006260638446]
        reference: {mean: -0.13320075784645302, sd: 0.6715006260638446}
        support: [-1, 1]
only a uniform period has any spread:
  windows_km:
  - [-155.46386983710477, -155.4629780654293]
  settings:
    asteroid: {semimajor_axis_au: 0.8500976969268407, eccentricity: 0.13971626630359946}
    encounter: {km_per_a2: 8.476657083530608, sigma_km: 0.03479584203760355}
    variables:
      diameter_m:
        family: constant
        value: [276.0380535913155, 337.55084307570075]
        reference: {value: 284.32707481005974}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.16772644853817287, 0.20735759152182012]
        reference: {value: 0.20240686506779904}
        support: [0.01, 0.6]
      geometric_albedo:
        family: constant
        value: [0.47908607719106966, 0.47908607719106966]
        reference: {value: 0.47908607719106966}
        support: [0.02, 0.7]
      density_g_cm3:
        family: constant
        value: [1.6530191326622865, 1.6530191326622865]
        reference: {value: 1.6530191326622865}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [2.398971337757515, 2.6432319638101642]
        reference: {value: 2.6144436961931232}
        support: [1, 3.6]
      rotation_period_h:
        family: uniform
        low: [11.12775640983929, 12.403121492314458]
        high: [12.415029841091306, 13.690394923566473]
        reference: {low: 12.193740864096203, high: 13.308678977320069}
        support: [2, 40]
      cos_obliquity:
        family: constant
        value: [-0.4256794167223171, -0.0260816610014466]
        reference: {value: -0.1363486165852852}
        support: [-1, 1]
three keyholes, with spread in the obliquity only:
  windows_km:
  - [5.935157995236694, 5.942960734884365]
  - [9.496376170214244, 9.692330977699857]
  - [18.41147192198955, 18.45925065319639]
  settings:
    asteroid: {semimajor_axis_au: 2.252449635193366, eccentricity: 0.5900643335240994}
    encounter: {km_per_a2: -2.6342706600900527, sigma_km: 0.0}
    variables:
      diameter_m:
        family: constant
        value: [291.1751876811042, 636.983834454865]
        reference: {value: 480.47809518304314}
        support: [80, 900]
      slope_parameter:
        family: constant
        value: [0.399153518647529, 0.42561907412551725]
        reference: {value: 0.4080199118533235}
        support: [0.01, 0.6]
      geometric_albedo:
        family: constant
        value: [0.3795002346183205, 0.3795002346183205]
        reference: {value: 0.3795002346183205}
        support: [0.02, 0.7]
      density_g_cm3:
        family: constant
        value: [4.077307982293151, 4.077307982293151]
        reference: {value: 4.077307982293151}
        support: [0.8, 5]
      log10_thermal_inertia:
        family: constant
        value: [2.872463756039335, 2.872463756039335]
        reference: {value: 2.872463756039335}
        support: [1, 3.6]
      rotation_period_h:
        family: constant
        value: [11.349154077394575, 14.664436040724702]
        reference: {value: 14.024951982120655}
        support: [2, 40]
      cos_obliquity:
        family: normal
        mean: [-0.7273856753476482, -0.4002609443879064]
        sd: [0.0031120301408886523, 0.0031120301408886523]
        reference: {mean: -0.554853721511192, sd: 0.0031120301408886523}
        support: [-1, 1]
